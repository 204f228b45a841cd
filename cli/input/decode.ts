import { detect } from 'chardet';

const BYTE_ORDER_MARKS: [encoding: string, mark: Buffer][] = [
  ['utf-32le', Buffer.of(0xff, 0xfe, 0, 0)],
  ['utf-32be', Buffer.of(0, 0, 0xfe, 0xff)],
  ['utf-8', Buffer.of(0xef, 0xbb, 0xbf)],
  ['utf-16le', Buffer.of(0xff, 0xfe)],
  ['utf-16be', Buffer.of(0xfe, 0xff)],
];
const SAMPLE_BYTES = 4096;

/**
 * The text of a file as an editor saved it, with `\n` for line ends. UTF-8 and UTF-16 are recognised. Code pages
 * cannot be told apart for sure, so one is read only if `declared`.
 */
export function decodeText(bytes: Buffer, name: string, declared?: string): string {
  const encoding = markedEncoding(bytes) ?? declared ?? unmarkedEncoding(bytes);
  if (encoding.startsWith('utf-32')) throw new Error(`${name} is in ${encoding.toUpperCase()}: save it as UTF-8`);
  const text = decodeStrictly(bytes, name, encoding);
  if (text.includes('\0')) throw new Error(`${name} is not text: it holds a zero byte`);
  const lineEnd = text.includes('\n') ? /\r+\n/g : /\r/g;
  return text.replace(lineEnd, '\n');
}

/** Data for COPY. What begins with a byte-order mark is passed on as UTF-8 without it, and all else as it is. */
export async function* withoutByteOrderMark(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): AsyncIterable<Buffer> {
  let first = true;
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const chunk of chunks) {
    const encoding = first && markedEncoding(chunk);
    if (encoding) decoder = new TextDecoder(encoding, { fatal: true });
    first = false;
    yield decoder ? Buffer.from(decoder.decode(chunk, { stream: true })) : chunk;
  }
  decoder?.decode();
}

function markedEncoding(bytes: Buffer): string | undefined {
  return BYTE_ORDER_MARKS.find(([, mark]) => mark.equals(bytes.subarray(0, mark.length)))?.[0];
}

/** SQL begins with an ASCII character, so the zero bytes around that one give the wide encodings away. */
function unmarkedEncoding([a, b, c, d]: Buffer): string {
  if (a === 0) return b === 0 && c === 0 && d ? 'utf-32be' : 'utf-16be';
  if (b === 0) return c === 0 && d === 0 ? 'utf-32le' : 'utf-16le';
  return 'utf-8';
}

function decodeStrictly(bytes: Buffer, name: string, encoding: string): string {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    // Unless it streams, Node 20 reads windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ERR_ENCODING_INVALID_ENCODED_DATA') throw cause;
    if (decoder.encoding !== 'utf-8') throw new Error(`${name} is not valid ${encoding.toUpperCase()}`, { cause });
    throw new Error(describeNotUtf8(bytes, name), { cause });
  }
}

function describeNotUtf8(bytes: Buffer, name: string): string {
  const repaired = Buffer.from(bytes.toString());
  const at = bytes.findIndex((byte, index) => byte !== repaired[index]);
  const line = bytes.toString('latin1', 0, at < 0 ? bytes.length : at).split('\n').length;
  const guess = detect(bytes.subarray(Math.max(0, at - SAMPLE_BYTES), at + SAMPLE_BYTES));
  const likely = !guess || /^(UTF|ASCII|ISO-8859-1$)/.test(guess) ? 'windows-1252' : guess;
  return `${name}:${line}: the text is not UTF-8, and may be ${likely}: save it as UTF-8, or name its encoding with --encoding`;
}
