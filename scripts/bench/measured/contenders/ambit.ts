import assert from 'node:assert/strict'
import {
  type Container,
  createContainer,
  defineModule,
  defineScope,
  inject,
  injectAsync,
  type Module,
  provide,
  provided,
  type Scope,
  scoped,
  single,
} from 'ambit-di'
import * as modules from '../ambit-wiring.ts'
import * as injecting from '../injecting-services.ts'
import * as app from '../services.ts'
import { singlesTrials, type Trial, type Trials } from '../trial.ts'
import { type Constructor, crowd, type CrowdService } from '../wiring.ts'

const { Request } = injecting
const requests = defineModule('requests', [modules.orders, scoped(app.User, [Request])])
const handle = (): app.Controller => inject(app.Controller)

async function started(...list: Module[]): Promise<Container> {
  const container = createContainer({ modules: list })
  await container.start()
  return container
}

function requestCycle(container: Container, handler: (scope: Scope) => unknown = handle): Trial {
  return {
    kind: 'async',
    run: (turn) => container.runInScope(handler, { values: [provide(Request, app.requestOf(turn))] }),
  }
}

/** Each class with the classes that it depends on. */
function listsOf(services: readonly CrowdService[]): { type: Constructor; needs: Constructor[] }[] {
  return services.map(({ type, positions }) => ({ type, needs: positions.map((position) => services[position].type) }))
}

function verifying(size: number): Trial {
  const definitions = listsOf(crowd(size)).map(({ type, needs }) => single(type, needs))
  const whole = defineModule('crowd', definitions)
  const broken = defineModule('crowd', definitions.slice(1))
  return {
    kind: 'sync',
    run: () => createContainer({ modules: [whole] }).verify(),
    check: () => assert.throws(() => createContainer({ modules: [broken] }).verify(), { code: 'INVALID_GRAPH' }),
  }
}

function starting(size: number): Trial {
  const definitions = listsOf(crowd(size)).map(({ type, needs }) => single(type, needs))
  const eager = defineModule('crowd', definitions, { createdAtStart: true })
  async function run(): Promise<number> {
    const before = app.tally.built
    await started(eager)
    return app.tally.built - before
  }
  return { kind: 'async', run, check: async () => assert.equal(await run(), size) }
}

export const trials: Trials = {
  ...singlesTrials((services) => {
    const lists = listsOf(services)
    const keys = services.map(({ type }) => type)
    return () => {
      const definitions = lists.map(({ type, needs }) => single(type, needs))
      const container = createContainer({ modules: [defineModule('crowd', definitions)] })
      return (position) => container.get(keys[position])
    }
  }),

  async inject() {
    const scope = (await started(modules.singles)).createScope()
    const keys: Constructor[] = [app.Config, app.Logger, app.Database]
    return { kind: 'sync', run: (turn) => inject(keys[turn % 3]), within: (turns) => scope.run(turns) }
  },

  async tree() {
    const container = await started(modules.singles, modules.tree)
    return { kind: 'sync', run: () => container.get(app.Quote) }
  },

  request: async () => requestCycle(await started(requests)),

  async 'request-objects'() {
    // Only here, so that the other trials also run on a build that has no object form.
    const objects = await import('../object-services.ts')
    return requestCycle(await started(objects.module), () => inject(objects.Controller))
  },

  async 'tree-defaults'() {
    const container = await started(injecting.module)
    return { kind: 'sync', run: () => container.get(injecting.Quote) }
  },

  'request-defaults': async () => requestCycle(await started(injecting.module), () => inject(injecting.Controller)),

  transaction: async () => requestCycle(await started(requests, modules.checkout), () => injectAsync(app.Checkout)),

  async tenant() {
    const TenantScope = defineScope('tenant')
    const Tenant = provided<string>('tenant', TenantScope)
    const tenants = defineModule('tenants', [
      scoped(app.TenantSettings, [Tenant, app.Database]).in(TenantScope),
      scoped(app.TenantPage, [app.Controller, app.TenantSettings]),
    ])
    const container = await started(requests, tenants)
    const tenant = container.createScope({ kind: TenantScope, id: 'acme', values: [provide(Tenant, 'acme')] })
    const handler = (): app.TenantPage => inject(app.TenantPage)
    return {
      kind: 'async',
      run: (turn) => tenant.runInChild(handler, { values: [provide(Request, app.requestOf(turn))] }),
    }
  },

  async 'more-definitions'() {
    // The others are defined first and used first, which is the worst order for anything that numbers them.
    const lists = listsOf(crowd(2000))
    const others = defineModule(
      'others',
      lists.map(({ type, needs }) => scoped(type, needs)),
    )
    const container = await started(others, requests)
    for (const { type } of lists) assert.ok((await container.runInScope(() => inject(type))) instanceof type)
    return requestCycle(container)
  },

  async 'more-scopes'() {
    const container = await started(requests)
    const waiting: { scope: Scope; finish: () => void }[] = []
    const { run: begin } = requestCycle(container, (scope) => {
      handle()
      return new Promise<void>((finish) => waiting.push({ scope, finish }))
    })
    for (let turn = 0; turn < 10_000; turn++) begin(turn)
    return {
      ...requestCycle(container),
      check: () => assert.equal(waiting.filter(({ scope }) => !scope.closed).length, 10_000),
    }
  },

  'verify-1000': () => verifying(1000),
  'verify-10000': () => verifying(10_000),
  'start-1000': () => starting(1000),
  'start-10000': () => starting(10_000),

  async memory() {
    const container = await started(requests)
    const run = (): Scope => container.createScope()
    return { kind: 'memory', run, check: () => assert.ok(run().get(app.Session) !== run().get(app.Session)) }
  },
}
