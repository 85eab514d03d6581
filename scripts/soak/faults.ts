// Faults for `--fault`, each of which one of the soak's checks must catch.
import {
  defineModule,
  factory,
  getContainer,
  inject,
  lazy,
  scoped,
  scopedAsync,
  single,
  type FactoryDefinition,
  type Module,
} from 'ambit-di'
import { Caller, Desk, Note, Service, Transaction } from './services.ts'

const kept: unknown[] = []

/** Has `spoil` see the notes of every hundredth task. */
function notes(spoil: (note: Note) => unknown): FactoryDefinition<Note> {
  return factory(Note, () => {
    const note = new Note()
    if (note.task.id % 100 === 0) spoil(note)
    return note
  })
}

class StickyDesk extends Desk {
  #first: Caller | undefined

  override caller(): Caller {
    return (this.#first ??= super.caller())
  }
}

class CommittingService extends Service {
  protected override discard(): void {}
}

class HastyService extends Service {
  protected override afterComplete(work: () => Promise<void>): void {
    void work()
  }
}

const faults = {
  crossed: single(Desk, StickyDesk, [lazy(Caller)]),
  undisposed: notes(() => new Note()),
  'disposed-twice': factory(Note).onDispose((note) => [note, note].forEach((same) => same[Symbol.dispose]())),
  'disposed-early': notes(() => inject(Caller)[Symbol.dispose]()),
  'open-scope': notes(() => getContainer().createScope()),
  leak: notes(() => kept.push(Array.from({ length: 100_000 }, () => 0.5))),
  'late-commit': scopedAsync(Transaction, [Caller], Transaction.begin).onDispose(async (transaction, { ok }) => {
    await (ok ? transaction.commit() : transaction.rollBack()).catch(() => {})
    transaction[Symbol.dispose]()
  }),
  'no-rollback': scopedAsync(Transaction, [Caller], Transaction.begin)
    .onComplete((transaction) => transaction.commit())
    .onDispose((transaction) => transaction[Symbol.dispose]()),
  'ignored-discard': scoped(Service, CommittingService, [Caller, Transaction, Note, Desk]),
  'early-follow-up': scoped(Service, HastyService, [Caller, Transaction, Note, Desk]),
  'failing-disposer': factory(Note).onDispose((note) => {
    note[Symbol.dispose]()
    if (note.task.id % 100 === 0) throw new Error('A seeded fault.')
  }),
  'failing-stop': single(Desk, [lazy(Caller)]).onStop(() => Promise.reject(new Error('A seeded fault.'))),
}

export const faultNames: readonly string[] = Object.keys(faults)

export function faultModule(name: string | undefined): Module {
  return defineModule('fault', name ? [faults[name as keyof typeof faults].override()] : [])
}
