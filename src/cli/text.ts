import { readFileSync } from 'node:fs'

/** What a byte that is not valid in the file's encoding is read as. */
export const UNDECODABLE = '\uFFFD'

/** Reads UTF-8 or UTF-16, with or without a byte-order mark, and makes every line end in `\n`. */
export function readText(path: string): string {
  const bytes = readFileSync(path)
  const encoding = utf16Encoding(bytes)
  const text = encoding ? new TextDecoder(encoding).decode(bytes) : bytes.toString('utf8').replace(/^\uFEFF+/, '')
  return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text
}

// Source begins with an ASCII character, so without a mark the zero half of that one gives the byte order.
function utf16Encoding([first, second]: Buffer): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return 'utf-16be'
  return undefined
}
