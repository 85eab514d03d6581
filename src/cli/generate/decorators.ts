// Another container's decorators can choose a dependency that the type does not name, so they are never passed in silence.
import type * as Ast from 'oxc-parser'
import { dottedName } from './declarations.ts'
import type { Faults, Place } from './faults.ts'

export interface Decorated {
  readonly name: string
  readonly decorators: readonly Ast.Decorator[]
  /** The id of the key that its type names, if it is injected. */
  readonly key: string | undefined
}

const NAME_THE_KEY = 'use the type Inject<typeof ThatKey> with a token or a named key'

/** Reports the decorators of one constructor's parameters. */
export function checkParameters(
  faults: Faults,
  owner: string,
  parameters: readonly Decorated[],
  file: Place['file'],
): void {
  const written = ({ decorators }: Decorated): string =>
    decorators.map(({ start, end }) => file.text.slice(start, end).replace(/\s+/g, ' ')).join(' ') || 'no decorator'
  const meant = (parameter: Decorated): string => written(parameter).replace(/\s/g, '').replace(/["`]/g, "'")

  for (const [at, parameter] of parameters.entries()) {
    const { name, decorators, key } = parameter
    const rival = parameters.slice(0, at).find((other) => key && other.key === key && meant(other) !== meant(parameter))
    if (rival) {
      faults.add(
        { file, offset: (decorators[0] ?? rival.decorators[0]).start },
        `Parameters ${rival.name} (${written(rival)}) and ${name} (${written(parameter)}) of ${owner} would get the same key.`,
        `Give each its own: ${NAME_THE_KEY}.`,
      )
    } else if (decorators.length > 0) {
      faults.warn(
        { file, offset: decorators[0].start },
        `${written(parameter)} is not read: parameter ${name} of ${owner} is ${key ? 'wired by its type alone' : 'not injected'}.`,
        `If the decorator chooses the dependency, ${NAME_THE_KEY}. Then remove it.`,
      )
    }
  }
}

/** Warns of the members of a class that another container would fill. */
export function checkFields(faults: Faults, owner: string, node: Ast.Class, file: Place['file']): void {
  for (const member of node.body.body) {
    if (!('decorators' in member)) continue
    for (const { expression, start } of member.decorators) {
      const path = dottedName(expression.type === 'CallExpression' ? expression.callee : expression)
      if (!path || !/^inject/i.test(path.at(-1)!)) continue
      faults.warn(
        { file, offset: start },
        `@${path.join('.')} is not read: nothing will set ${file.text.slice(member.key.start, member.key.end)} of ${owner}.`,
        'Make it a parameter of the constructor, or initialise it with inject(Key). Then remove the decorator.',
      )
    }
  }
}
