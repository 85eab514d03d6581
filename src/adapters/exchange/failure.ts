// What becomes of a success whose commit has failed.
import { nativeState, type RawResponse } from './response.ts'

/** Headers that tell of a success, or describe its body. */
export const SUCCESS_HEADERS: readonly string[] = [
  'location',
  'set-cookie',
  'cache-control',
  'expires',
  'content-disposition',
  'content-encoding',
  'content-length',
  'content-location',
  'content-range',
  'content-type',
  'etag',
  'last-modified',
  'transfer-encoding',
]

export function removeSuccessHeaders(raw: RawResponse): void {
  if (nativeState(raw, 'headersSent')) return
  // Node stops adding a length of its own once that header has been removed, even if there was none.
  for (const name of SUCCESS_HEADERS) if (raw.hasHeader(name)) raw.removeHeader(name)
}

/** The error's own status if it has one of a failure, and otherwise 500. */
export function statusOf(error: unknown): number {
  const { statusCode, status } = (error ?? {}) as { statusCode?: number; status?: number }
  return [statusCode, status].find((code) => code !== undefined && code >= 400 && code <= 599) ?? 500
}
