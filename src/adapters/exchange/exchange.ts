// One request and its reply, on any server: decides when their scope ends, and with what outcome.
import type { Readable } from 'node:stream'
import timers from 'node:timers'
import type { Host, Work } from '../../container/host.ts'
import { isActive } from './streams.ts'

/** Taken now, so that a test's fake timers cannot keep a scope open. */
const { setImmediate } = timers

/** What an exchange needs from the intake that opened it. */
export interface Owner {
  readonly host: Host
  /** Calls `giveUp` once `abandonAfter` has passed. Returns false, and does not, if a stop's grace is over. */
  startTimer(exchange: Exchange): boolean
  stopTimer(exchange: Exchange): void
  /** Called once the scope has closed. */
  readonly release: () => void
}

/** A reply below 400 that waits for its commit. */
export interface Success {
  send(): void
  takeBack(error: unknown): void
}

/**
 * An exchange has four states, which change independently:
 *
 *     response   open       the client can still be written to
 *                finished   all of it has gone out
 *                lost       the client left first
 *
 *     reply      due        the app has yet to give one, so code that shows no promise may be at work on it
 *                given      it has given one, or none will come. An error handler makes one due again
 *                refused    it has given a failure, whose status the response may not show
 *                written    it has reached the response, so no hook is on the way to it any more
 *
 *     commit     none       none runs
 *                running    a success waits for the `onComplete` hooks
 *                failed     one of them threw, and the success has been taken back
 *
 *     phase      open       each change is checked, to see whether the scope can end
 *                deferred   that check waits for the next turn of the event loop
 *                timed      only callbacks are left, and the `abandonAfter` timer runs
 *                ended      the scope has been told to close
 *
 * It counts three things. A *handler* is a call on the way to a reply: a route's handler, a hook or middleware before
 * it, an error handler. A *task* is whatever else runs: a later hook, a commit, a websocket. A *callback* is one that
 * has been promised, and may never come.
 *
 * The scope ends once the response is not open and no handler or task runs, however long that takes. Callbacks, a due
 * reply and a stream that has yet to close are then waited for until `abandonAfter` has passed.
 * A scope that has failed rolls back sooner: once no handler runs, and the reply has been written or has finished.
 */
export abstract class Exchange {
  readonly work: Work
  readonly #owner: Owner

  #response: 'open' | 'finished' | 'lost' = 'open'
  #reply: 'due' | 'given' | 'refused' | 'written' = 'due'
  #commit: 'none' | 'running' | 'failed' = 'none'
  #phase: 'open' | 'deferred' | 'timed' | 'ended' = 'open'

  #handlers = 0
  #tasks = 0
  #callbacks = 0

  #hasThrown = false
  /** The body is a stream, so the work goes on until all of it is sent. */
  #isStreamed = false
  #streams: Set<Readable> | undefined = undefined
  #afterCommit: (() => void)[] | undefined = undefined

  constructor(owner: Owner, work: Work) {
    this.#owner = owner
    this.work = work
  }

  /** The response's status, as it stands. */
  protected abstract get status(): number
  /** Whether a part of the response has gone out. */
  protected abstract get hasBegun(): boolean

  get isReplyDue(): boolean {
    return this.#reply === 'due'
  }

  get isCommitting(): boolean {
    return this.#commit === 'running'
  }

  get hasCommitFailed(): boolean {
    return this.#commit === 'failed'
  }

  get hasClientLeft(): boolean {
    return this.#response === 'lost'
  }

  get hasEnded(): boolean {
    return this.#phase === 'ended'
  }

  protected get runningHandlers(): number {
    return this.#handlers
  }

  beginHandler(): void {
    this.#handlers++
  }

  endHandler(): void {
    this.#handlers--
    this.check()
  }

  beginTask(): void {
    this.#tasks++
  }

  endTask(): void {
    this.#tasks--
    this.check()
  }

  beginCallback(): void {
    this.#callbacks++
  }

  endCallback(): void {
    this.#callbacks--
    this.check()
  }

  expectReply(): void {
    this.#reply = 'due'
  }

  expectNoReply(): void {
    if (this.#reply === 'due') this.#reply = 'given'
  }

  /** The app has given its reply, whether or not anyone is left to receive it. */
  replied(isRefusal = false): void {
    this.#reply = isRefusal ? 'refused' : 'given'
  }

  /** The reply's body is a stream, so the scope fails unless all of it is sent. */
  beginStream(): void {
    this.#isStreamed = true
  }

  /** Keeps the scope open while this stream's own code can be running, and fails it with the stream's error. */
  follow(stream: Readable): void {
    if ((this.#streams ??= new Set()).has(stream)) return
    this.#streams.add(stream)
    // Whatever has a `pipe` passes for a stream.
    stream.once?.('close', () => this.check())
  }

  /** Something threw. */
  fail(error: unknown): void {
    // The reply has been given by now, and an error that follows it must not tear its commit in two.
    if (this.isCommitting) return this.afterCommit(this.fail.bind(this, error))
    this.#hasThrown = true
    if (!this.hasEnded) this.work.fail(error)
  }

  /** For an error that no reply can carry. */
  report(error: unknown): void {
    this.#owner.host.report(error)
  }

  /** No reply will come. */
  abandon(): void {
    this.expectNoReply()
    this.fail(new Error('The request ended before its handler had replied.'))
  }

  /** Ask before a reply's first byte. If it says yes, call `commit`; if no, write the reply and call `written`. */
  needsCommit(status: number): boolean {
    return !this.#hasThrown && status < 400 && !this.isCommitting && this.work.mustWait
  }

  /** The response has accepted the reply, or the stream that is its body. A success now completes the scope. */
  written(): void {
    if (this.#reply !== 'due') this.#reply = 'written'
    // Whoever wrote it may use the scope until it returns.
    if (this.#hasThrown || this.status >= 400) this.checkSoon()
    else this.work.completeAtOnce()
  }

  /** Completes the scope, and then has the reply sent or taken back. Call it with the scope current. */
  commit(success: Success): void {
    this.#commit = 'running'
    this.#reply = 'written'
    this.beginTask()
    this.work.complete((failed, error) => this.#endCommit(success, failed ? error || new Error(NO_ERROR) : undefined))
  }

  /** Calls `fn` once the running commit has ended, and its reply has been sent or taken back. */
  afterCommit(fn: () => void): void {
    ;(this.#afterCommit ??= []).push(fn)
  }

  /** Nothing more can be sent. Only the first call counts. */
  endResponse(how: 'finished' | 'lost'): void {
    if (this.#response !== 'open') return
    this.#response = how
    if (how === 'lost') this.onClientLeft()
    else this.onFinished()
    if (this.isReplyDue) this.watchForLateReply()
    this.check()
    if (how === 'lost') this.work.abort()
  }

  /** Ends the scope if it can end. */
  check(): void {
    // A server answers a client's leaving over several ticks, so only the next turn of the loop shows what runs.
    if (this.#response === 'lost') this.checkSoon()
    else if (this.#phase !== 'deferred') this.#decide()
  }

  /** Stops waiting for callbacks. */
  giveUp(): void {
    this.#enterPhase('open')
    if (!this.#isRunning) this.#end()
  }

  protected checkSoon(): void {
    if (this.#phase === 'deferred' || this.#phase === 'ended') return
    this.#enterPhase('deferred')
    setImmediate(() => {
      this.#enterPhase('open')
      this.#decide()
    })
  }

  protected onFinished(): void {
    this.expectNoReply()
  }

  protected onClientLeft(): void {
    // A handler or a commit that runs stays the judge.
    if (this.runningHandlers > 0 || this.isCommitting) return
    if (this.hasBegun) {
      this.expectNoReply()
      this.fail(this.#cutShort())
    } else if (!this.#isStreamed) {
      // The reply is on its way to the response, or a callback will write it.
      this.expectReply()
    }
  }

  /** The response is over, and a reply is still due. If it comes, call `replied` and then `checkSoon`. */
  protected watchForLateReply(): void {}

  /** The response is over and nothing runs, so the scope is about to end or to wait for callbacks. */
  protected onIdle(): void {}

  get #isRunning(): boolean {
    return this.#tasks > 0 || this.runningHandlers > 0
  }

  get #hasActiveStream(): boolean {
    return this.#streams !== undefined && [...this.#streams].some(isActive)
  }

  #enterPhase(phase: 'open' | 'deferred' | 'timed' | 'ended'): void {
    if (this.#phase === 'timed') this.#owner.stopTimer(this)
    this.#phase = phase
  }

  #endCommit(success: Success, error: unknown): void {
    this.#commit = error === undefined ? 'none' : 'failed'
    if (error !== undefined) {
      this.#isStreamed = false
      this.replied()
    }
    try {
      if (error === undefined) success.send()
      else success.takeBack(error)
    } finally {
      if (this.#afterCommit !== undefined) for (const fn of this.#afterCommit.splice(0)) fn()
      this.endTask()
    }
  }

  #decide(): void {
    if (this.hasEnded) return
    this.#enterPhase('open')
    if (this.#response === 'open' || this.#isRunning) return this.#allowRollback()
    this.onIdle()
    const awaitsCallback = this.isReplyDue || this.#callbacks > 0 || this.#hasActiveStream
    if (!awaitsCallback || !this.#owner.startTimer(this)) return this.#end()
    this.#enterPhase('timed')
    this.#allowRollback()
  }

  /** Later hooks, `waitUntil` work and the response that is queued ahead may all be waiting for the scope's locks. */
  #allowRollback(): void {
    if (this.#handlers > 0 || this.isReplyDue || this.isCommitting) return
    const isOut =
      this.#response === 'finished' ? !this.#hasActiveStream : this.#reply === 'written' && !this.#isStreamed
    if (!isOut) return
    this.#failIfRefused()
    this.work.handlerEnded()
  }

  #failIfRefused(): void {
    if (this.#reply === 'refused' || this.status >= 400) this.work.fail(undefined)
  }

  #end(): void {
    if (this.isReplyDue) this.abandon()
    if (this.#isStreamed || this.#streams !== undefined) {
      if (this.hasClientLeft || this.#streamError()) this.fail(this.#cutShort())
    }
    this.#enterPhase('ended')
    this.#failIfRefused()
    this.work.noteStatus(this.status)
    this.work.end(this.#owner.release)
  }

  #streamError(): Error | undefined {
    return [...(this.#streams ?? [])].find((stream) => stream.errored)?.errored ?? undefined
  }

  #cutShort(): Error {
    return this.#streamError() ?? new Error('The connection closed before the response was over.')
  }
}

const NO_ERROR = 'An onComplete hook of the request failed, and gave no error.'
