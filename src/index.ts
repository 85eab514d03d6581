export { factory, factoryAsync, scoped, scopedAsync, single, singleAsync, value } from './dsl/define.ts'
export type {
  Definition,
  FactoryDefinition,
  Lifetime,
  Outcome,
  ScopedDefinition,
  SingleDefinition,
} from './dsl/definition-types.ts'
export { type ErrorCode, InjectionError } from './dsl/errors.ts'
export type { Inject, Key, Lazy, LazyKey, Named, Provided, ProvidedValue, Query, Token } from './dsl/key-types.ts'
export { all, named, optional, provide, provided, token } from './dsl/keys.ts'
export { defineModule, type Module, type ModuleOptions } from './dsl/module.ts'
export { property } from './dsl/property.ts'
export { defineScope, type ScopeKind } from './dsl/scope-kind.ts'
export { wrap } from './dsl/wrap.ts'
export type { Graph } from './graph/describe.ts'
export type {
  Container,
  ContainerOptions,
  ContainerState,
  ContainerStats,
  Health,
  HealthOptions,
  StartOptions,
  StopOnSignalsOptions,
  StopOptions,
} from './container/container-types.ts'
export { createContainer } from './container/container.ts'
export type { AmbitEvent } from './container/events.ts'
export { currentScope, getContainer, startContainer, stopContainer } from './container/global.ts'
export { inject, injectAsync } from './resolve/inject.ts'
export { lazy, lazyAsync } from './resolve/lazy.ts'
export type { Scope, ScopeOptions } from './container/scope-types.ts'
export { stopOnSignals } from './container/process-signals.ts'
