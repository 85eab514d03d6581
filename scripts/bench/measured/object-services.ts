// The request's classes again, each taking one object of dependencies.
import { defineModule, scoped } from 'ambit-di'
import { singles } from './ambit-wiring.ts'
import { Request } from './injecting-services.ts'
import { Config, Database, type Incoming, Logger, tally } from './services.ts'

class User {
  readonly request: Incoming
  constructor({ request }: { request: Incoming }) {
    this.request = request
  }
}
class Session {
  closed = 0
  readonly database: Database
  constructor({ database }: { database: Database }) {
    this.database = database
  }
  async dispose(): Promise<void> {
    this.closed++
    tally.closed++
  }
  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose()
  }
}
class Audit {
  readonly logger: Logger
  readonly user: User
  constructor({ logger, user }: { logger: Logger; user: User }) {
    this.logger = logger
    this.user = user
  }
}
class Orders {
  readonly session: Session
  readonly user: User
  readonly config: Config
  constructor({ session, user, config }: { session: Session; user: User; config: Config }) {
    this.session = session
    this.user = user
    this.config = config
  }
}
export class Controller {
  readonly orders: Orders
  readonly audit: Audit
  constructor({ orders, audit }: { orders: Orders; audit: Audit }) {
    this.orders = orders
    this.audit = audit
  }
}

export const module = defineModule('objects', [
  singles,
  scoped(User, { request: Request }),
  scoped(Session, { database: Database }),
  scoped(Audit, { logger: Logger, user: User }),
  scoped(Orders, { session: Session, user: User, config: Config }),
  scoped(Controller, { orders: Orders, audit: Audit }),
])
