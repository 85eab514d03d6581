// A reply is a thenable. A handler that waits for it may never wake, and must not wake ahead of the commit.
import type { FastifyReply } from 'fastify'
import { exchangeOf } from './exchange.ts'

const FASTIFYS_THEN = Symbol('ambit.then')

/** Replaces `then` for all replies of this one's class, which belongs to one app, to see who waits for a reply. */
export function watchThen(reply: FastifyReply): void {
  if (FASTIFYS_THEN in reply) return
  const prototype: FastifyReply = Object.getPrototypeOf(reply)
  // oxlint-disable-next-line unicorn/no-thenable
  Object.assign(prototype, { [FASTIFYS_THEN]: prototype.then, then: thenOfReply })
}

function thenOfReply(this: FastifyReply, fulfilled: () => void, rejected: (error: Error) => void): void {
  const then: FastifyReply['then'] = Reflect.get(this, FASTIFYS_THEN)
  const exchange = exchangeOf(this.request)
  if (exchange === undefined) return then.call(this, fulfilled, rejected)
  // An `onComplete` hook that ends in `reply.header(…)` returns the reply, which is waiting for that hook.
  if (exchange.isCommitting && exchange.work.isInCommit) return fulfilled()
  if (exchange.isCommitting) return exchange.afterCommit(this.then.bind(this, fulfilled, rejected))

  if (this.sent) {
    exchange.wake(0)
    return then.call(this, fulfilled, rejected)
  }
  // `await reply` and `return reply` pass a promise's own resolvers. Whoever passes other functions goes on running.
  const sleepers = String(fulfilled).includes('[native code]') ? 1 : 0
  const waking =
    (wake: (error: Error) => void) =>
    (error?: Error): void => {
      exchange.wake(sleepers)
      exchange.work.enter(wake, error!)
    }
  exchange.sleep(sleepers)
  then.call(this, waking(fulfilled), rejected && waking(rejected))
  exchange.check()
}
