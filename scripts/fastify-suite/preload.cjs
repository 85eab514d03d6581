// Loaded ahead of each of Fastify's test files. It puts the plugin on every app, and a commit that waits on every request.
const { appendFileSync } = require('node:fs')
const Module = require('node:module')
const { setTimeout } = require('node:timers')

const { AMBIT_PACKAGE, AMBIT_LEFT_OPEN } = process.env
const fromPackage = Module.createRequire(AMBIT_PACKAGE)
const { createContainer, defineModule, scoped } = fromPackage('ambit-di')
const { ambit, CurrentReply } = fromPackage('ambit-di/fastify')

const open = new Set()

class Transaction {
  constructor({ request, raw }) {
    this.name = `${request.method} ${request.url}`
    this.response = raw
    open.add(this)
  }
}

const web = defineModule('web', [
  scoped(Transaction, [CurrentReply])
    .onComplete(() => new Promise((resolve) => setTimeout(resolve, 1)))
    .onDispose((transaction) => void open.delete(transaction)),
])

async function plugin(app) {
  // Some tests close an app whose request is never answered. With no deadline they would hang, and all after them.
  const stopOnClose = { timeout: 3000, grace: 500 }
  await ambit(app, { container: createContainer({ modules: [web] }), abandonAfter: 500, stopOnClose })
  app.addHook('onRequest', (request, _reply, done) => {
    request.ambit.get(Transaction)
    done()
  })
}
plugin[Symbol.for('skip-override')] = true

function withPlugin(Fastify) {
  function fastify(...options) {
    const app = Fastify(...options)
    app.register(plugin)
    return app
  }
  return Object.assign(fastify, Fastify, { fastify, default: fastify })
}

// Fastify is not loaded here, because some tests replace parts of it first.
const loadScript = Module._extensions['.js']
const entry = require.resolve('fastify')
Module._extensions['.js'] = (module, path) => {
  loadScript(module, path)
  if (path === entry) module.exports = withPlugin(module.exports)
}

process.on('exit', () => {
  for (const { name, response } of open) {
    if (response.writableEnded || (response.stream ?? response).destroyed)
      appendFileSync(AMBIT_LEFT_OPEN, `${process.argv[1]}\t${name}\n`)
  }
})
