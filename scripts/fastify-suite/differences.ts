// The tests of Fastify's that pass only without the plugin, each under its reason. A name is `file: test > subtest`.
const inFile = (file: string, ...titles: string[]): string[] => titles.map((title) => `${file}.test.js: ${title}`)

const BAD_STATUSES = ['0', '1', '99', '600', '700', 'error_code', 'null', 'undefined']
const HIJACKERS = ['onRequest', 'preParsing', 'preValidation', 'preHandler', 'handler']

export const DIFFERENCES: Readonly<Record<string, readonly string[]>> = {
  'they count, list or name hooks and plugins, and now find more': [
    ...inFile(
      'hooks',
      'onRequest hook should support encapsulation / 2',
      'onResponse hook should support encapsulation / 2',
      'onSend hook should support encapsulation / 1',
      'preParsing hook should support encapsulation / 2',
      'preValidation hook should support encapsulation / 2',
    ),
    ...inFile(
      'plugin.2',
      'plugin name will change when using no encapsulation',
      'set the plugin name based on the plugin displayName symbol',
    ),
    ...inFile('hooks.on-ready', 'onReady does not call done'),
    ...inFile('plugin.4', 'hasPlugin returns true when using no encapsulation'),
    ...inFile('pretty-print', 'pretty print - empty plugins', 'pretty print - includeMeta, includeHooks'),
  ],
  'they close an app whose request is never answered, and closing waits for requests': [
    ...inFile(
      'reply-error',
      "'*' should throw an error due to serializer can not handle the payload type",
      'should throw an error if the custom serializer does not serialize the payload to a valid type',
      ...BAD_STATUSES.map((status) => `should throw error if error code is ${status}`),
    ),
    ...inFile(
      'skip-reply-send',
      ...HIJACKERS.map(
        (step) =>
          `Hijacking inside ${step} skips all the following hooks and handler execution > Throwing an error does not trigger any hooks`,
      ),
    ),
  ],
  'a closing app ends its idle connections itself, and at once, so a late request is refused': [
    ...inFile('close-pipelining', 'Should return 503 while closing - pipelining'),
    ...inFile(
      'close',
      'Current opened connection should not accept new incoming connections',
      'rejected incoming connections should be logged',
    ),
    ...inFile(
      'custom-http-server',
      'Should not make an extra closeIdleConnections call for native servers',
      'Should preserve the extra closeIdleConnections call for custom servers',
    ),
    ...inFile(
      'http2/closing',
      'http/2 request while fastify closing Node <24',
      'http/2 request while fastify closing - return503OnClosing: false',
    ),
  ],
  'they expect replies or log lines in an order that holds only if no commit takes time': [
    ...inFile('logger/logging', 'logging > reply.send logs an error if called twice in a row'),
    ...inFile('schema-examples', 'should be able to handle formats of ajv-formats when added by plugins option'),
    ...inFile(
      'versioned-routes',
      'Shorthand route declaration',
      'Should register a versioned route (inject)',
      'Should register a versioned route with custom versioning strategy',
      'Should register the same route with different versions',
    ),
  ],
  'a malformed request ends the connection while the commit of the one before it waits': inFile(
    'request-error',
    'default clientError replies with bad request on reused keep-alive connection',
  ),
}
