// Plays a schedule against a world. fast-check's scheduler decides when each step begins, and when each stall ends.
import { type Container, createContainer, injectAsync, InjectionError, provide, type Scope } from 'ambit-di'
import type { Scheduler } from 'fast-check'
import type { Kind, Node, Step } from './generators.ts'
import { heldBy, Home, type Instance, KINDS, Seeded, World } from './world.ts'

function describe(error: unknown): string {
  if (error instanceof InjectionError) return `${error.code} ${error.path.join('>')}`
  return error instanceof Seeded ? error.message : `UNEXPECTED ${(error as Error)?.stack}`
}

type WorkStep = Extract<Step, { type: 'work' }>

class Player {
  readonly world: World
  readonly container: Container
  readonly unsettled = new Set<{ readonly what: string }>()
  readonly #scopes: Scope[] = []
  readonly #workScopes: Scope[] = []

  constructor(world: World) {
    this.world = world
    this.container = createContainer({ modules: [world.base], onError: (error) => this.#note('onError', error) })
  }

  track(what: string, call: () => unknown): Promise<void> {
    const entry = { what }
    this.unsettled.add(entry)
    return new Promise((resolve) => resolve(call()))
      .then(
        () => void this.world.log.push(`${what}: done`),
        (error: unknown) => this.#note(what, error),
      )
      .finally(() => this.unsettled.delete(entry))
  }

  async take(step: Step): Promise<unknown> {
    const { container, world } = this
    const scope = 'in' in step ? this.#scopes[step.in % (this.#scopes.length + 1)] : undefined
    switch (step.type) {
      case 'start':
      case 'stop':
        return container[step.type]()
      case 'idle':
        return this.#awaitIdle()
      case 'load':
      case 'unload':
        return container[`${step.type}Modules`]([world.feature])
      case 'complete':
      case 'close':
      case 'discard':
        return scope?.[step.type]()
      case 'get':
      case 'getAsync':
        return world.checkReach(await (scope ?? container)[step.type](this.#key(step.key)), scope)
      case 'open': {
        const { home, options } = optionsFor(step.kind)
        return this.#scopes.push((home.scope = scope?.createChild(options) ?? container.createScope(options)))
      }
      case 'work':
        return this.#runWork(step, scope)
    }
  }

  /** All the work that had begun is over by then, and its instances are disposed. */
  async #awaitIdle(): Promise<void> {
    const begun = [...this.#workScopes]
    await this.container.idle()
    const isGone = ({ owner, node, disposed }: Instance): boolean =>
      disposed || node.disposer === 'none' || !begun.includes(owner!)
    this.world.expect(begun.every(({ closed }) => closed) && this.world.instances.every(isGone), 'idle came early')
  }

  async #runWork(step: WorkStep, parent: Scope | undefined): Promise<void> {
    const { container, world } = this
    const { home, options } = optionsFor(step.kind)
    const mine = (): Instance[] => world.instances.filter(({ owner }) => owner !== undefined && owner === home.scope)
    const commits = step.ending !== 'discards' && !step.ending.startsWith('throws')
    let followed = 0
    const work = async (scope: Scope): Promise<void> => {
      this.#workScopes.push((home.scope = scope))
      for (const [turn, ending] of step.afterwards.entries()) {
        scope.afterComplete(async (child) => {
          world.log.push('afterComplete')
          world.expect(commits && followed === turn, 'an afterComplete call came out of turn')
          child.set(Home, { scope: child })
          await this.#work({ ...step, ending }, child).finally(() => followed++)
        })
      }
      world.handling.add(scope)
      await this.#work(step, scope).finally(() => world.handling.delete(scope))
    }
    try {
      await (parent?.runInChild(work, options) ?? container.runInScope(work, options))
      world.expect(followed === (commits ? step.afterwards.length : 0), 'an afterComplete call was lost')
      for (const { name, node, committed, rollbacks } of commits ? mine() : []) {
        world.expect(committed || node.lifetime !== 'scoped' || node.hooks === 'none', `${name} was never committed`)
        world.expect(rollbacks === 0, `${name} was rolled back, though its work succeeded`)
      }
    } finally {
      for (const { name, node, disposed, completions, rollbacks } of mine()) {
        world.expect(disposed || node.disposer === 'none', `${name} outlived its work`)
        if (commits) continue
        world.expect(completions === 0, `${name} completed, though its work failed`)
        world.expect(
          rollbacks === Number(node.lifetime === 'scoped' && node.onFail !== 'none'),
          `${name} was not rolled back`,
        )
      }
    }
  }

  async #work({ keys, ending }: WorkStep, scope: Scope): Promise<void> {
    const { container, world } = this
    const using: Instance[] = []
    const use = (instance: Instance): void => {
      world.checkReach(instance, scope)
      world.expect(instance.disposals === 0, `work was given ${instance.name}, which is disposed`)
      for (const held of [instance, ...heldBy(instance)]) {
        using.push(held)
        held.users++
      }
    }
    const useAll = async (): Promise<void> => {
      try {
        for (const key of keys) {
          const instance = await injectAsync(this.#key(key))
          use(instance)
          await world.stall()
          for (const lazy of instance.lazies) world.checkReach(await lazy.value, instance.owner ?? scope)
        }
      } finally {
        for (const instance of using) instance.users--
      }
    }
    if (ending === 'waitUntil') return scope.waitUntil(useAll())
    if (ending === 'throws beside waitUntil') {
      scope.waitUntil(useAll())
      await world.stall()
      throw new Seeded('work')
    }
    if (ending === 'leaves a construction') return void this.track('left', () => injectAsync(this.#key(keys[0])))
    await useAll()
    if (ending === 'throws') throw new Seeded('work')
    if (ending === 'discards') scope.discard()
    if (ending === 'closes') await (scope.parent ?? scope).close()
    if (ending === 'stops') await container.stop()
    if (ending === 'unloads') await container.unloadModules([world.feature])
  }

  #key(at: number): World['keys'][number] {
    return this.world.keys[at % this.world.keys.length]
  }

  #note(what: string, error: unknown): void {
    const text = describe(error)
    this.world.log.push(`${what}: ${text}`)
    this.world.expect(!text.startsWith('UNEXPECTED'), text)
    if (error instanceof InjectionError)
      for (const inner of [...error.errors, error.cause ?? []].flat()) this.#note('', inner)
  }
}

function optionsFor(kind: Kind): { home: { scope?: Scope }; options: Parameters<Container['createScope']>[0] } {
  const home = {}
  return { home, options: { kind: KINDS[kind], values: [provide(Home, home)] } }
}

/** Gives `undefined` if the modules do not make a container. */
export async function play(
  nodes: readonly Node[],
  steps: readonly Step[],
  scheduler: Scheduler,
): Promise<World | undefined> {
  const world = new World(nodes, () => scheduler.schedule(Promise.resolve()))
  let player: Player
  try {
    player = new Player(world)
  } catch (error) {
    if (error instanceof InjectionError) return undefined
    throw error
  }
  async function releaseStalls(): Promise<void> {
    do {
      await scheduler.waitIdle()
      await new Promise(setImmediate)
    } while (scheduler.count() > 0)
    for (const { what } of player.unsettled) world.violations.push(`${what} never settled`)
  }

  // Steps begin in their order, and do not wait for each other.
  void (async () => {
    for (const [at, step] of steps.entries()) {
      await world.stall()
      void player.track(`step ${at}, ${step.type}`, () => player.take(step))
    }
  })()
  await releaseStalls()
  void player.track('the last stop', () => player.container.stop())
  await releaseStalls()
  world.checkEnd()
  return world
}
