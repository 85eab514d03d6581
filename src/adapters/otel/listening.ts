// Whether tracing is on. This file imports no peer, so all copies of the package share it, and make each span once.

const users = new Set<object>()
let stopListening: (() => void) | undefined

/** The first user calls `listen`, and the last to leave calls what that returned. Returns the way to leave. */
export function joinListening(listen: () => () => void): () => void {
  const user = {}
  if (users.size === 0) stopListening = listen()
  users.add(user)
  return () => {
    if (users.delete(user) && users.size === 0) stopListening!()
  }
}
