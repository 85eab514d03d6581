// What the entries that wrap an app have in common. They see its requests, and not its server.
import { checkContainer } from '../../container/arguments.ts'
import { checkOptions } from '../../dsl/arguments.ts'
import type { Container, Scope } from '../../index.ts'
import { checkIntakeOptions, Intake, INTAKE_OPTIONS } from './intake.ts'

/** How an app's requests get their scopes. */
export interface RequestOptions<Request> {
  /** Gives the scope, a tenant's or a session's, that a request's scope is nested in. If it throws, so does the request. */
  readonly parent?: (request: Request) => Scope | undefined | PromiseLike<Scope | undefined>
  /** How many milliseconds a scope waits for a callback that may never come, once the response is over. By default 10,000. */
  readonly abandonAfter?: number
}

/** `subject` is the name of the function that was given these arguments. */
export function createIntake<Request>(
  subject: string,
  container: Container,
  options: RequestOptions<Request> = {},
): Intake<Request> {
  checkContainer(`The first argument of ${subject}`, container)
  checkOptions(subject, options, INTAKE_OPTIONS)
  checkIntakeOptions(subject, options)
  const intake = new Intake(subject, container, options)
  intake.host.signals.cutOff.addEventListener('abort', () => intake.cutOff())
  return intake
}
