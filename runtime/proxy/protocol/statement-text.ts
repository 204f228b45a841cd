import { isUtf8 } from 'node:buffer';
import { type Encoding, UTF8 } from '../wire/encoding.ts';

/** Half of the longest string that Node can hold. */
const LONGEST = 256 * 1024 * 1024;

/**
 * A statement's text for the core to judge. Bytes that are not UTF-8 as promised read as no statement at all, so
 * that they reach the server as they are, and it rejects them. A longer text is judged by its start.
 */
export function textOf(bytes: Buffer, encoding: Encoding): string {
  const text = encoding.decode(bytes.length > LONGEST ? bytes.subarray(0, LONGEST) : bytes);
  return encoding === UTF8 && text.includes('\ufffd') && !isUtf8(bytes) ? '' : text;
}
