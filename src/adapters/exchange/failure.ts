// What becomes of a success whose commit has failed.

/** Headers that tell of a success, or describe its body. */
export const SUCCESS_HEADERS: readonly string[] = [
  'location',
  'set-cookie',
  'cache-control',
  'expires',
  'content-disposition',
  'content-encoding',
  'content-location',
  'content-range',
  'etag',
  'last-modified',
]

/** The error's own status if it has one of a failure, and otherwise 500. */
export function statusOf(error: unknown): number {
  const { statusCode, status } = (error ?? {}) as { statusCode?: number; status?: number }
  return [statusCode, status].find((code) => code !== undefined && code >= 400 && code <= 599) ?? 500
}
