import { SqlError } from '../../../grammar/index.ts';

/** A session's `client_encoding`, as far as the proxy can follow it. */
export interface Encoding {
  /** Never fails. Text that the proxy cannot follow still comes out fit to be scanned. */
  decode(bytes: Buffer): string;
  /** Never fails, and gives back what `decode` read from a server's message. */
  encode(text: string): Buffer;
  /** Whether `text` means the same to the proxy and to the server. */
  isExact(text: string): boolean;
  /** Returns `text` if it is exact, and throws if not. */
  exact(text: string): string;
}

export const UTF8: Encoding = {
  decode: (bytes) => bytes.toString(),
  encode: (text) => Buffer.from(text),
  isExact: () => true,
  exact: (text) => text,
};

// In these a character's second byte can look like a backslash or a letter, so scanning must see it as one character.
const TWO_BYTES = /[\x81-\xfe][\x30-\xfe]/g;
const SHIFT_JIS = /[\x81-\x9f\xe0-\xfc][\x40-\xfc]/g;
const PAIRS: Readonly<Record<string, RegExp>> = {
  SJIS: SHIFT_JIS,
  SHIFT_JIS_2004: SHIFT_JIS,
  BIG5: TWO_BYTES,
  GBK: TWO_BYTES,
  GB18030: TWO_BYTES,
  JOHAB: TWO_BYTES,
  UHC: TWO_BYTES,
};

export function encodingOf(client = 'UTF8', server = 'UTF8'): Encoding {
  // SQL_ASCII asks for no conversion, so the bytes are in the server's encoding.
  const name = client === 'SQL_ASCII' ? server : client;
  if (name === 'UTF8') return UTF8;
  const pairs = PAIRS[name];
  const [repertoire, foreign] = name === 'LATIN1' ? ['its characters', /[^\0-\xff]/] : ['ASCII', /[^\0-\x7f]/];
  return {
    decode: (bytes) => (pairs ? bytes.toString('latin1').replace(pairs, foldPair) : bytes.toString('latin1')),
    encode: (text) => Buffer.from(text.replace(/[^\0-\xff]/gu, pairs ? unfoldPair : () => '?'), 'latin1'),
    isExact: (text) => !foreign.test(text),
    exact(text) {
      if (!foreign.test(text)) return text;
      throw new SqlError('0A000', `temporal statements in client encoding "${client}" are limited to ${repertoire}`, {
        detail: 'The statement, or the definition of something that it reads, has other characters.',
        hint: "Use SET client_encoding = 'UTF8'.",
      });
    },
  };
}

const PRIVATE_PLANE = 0xf0000;

function foldPair(pair: string): string {
  return String.fromCodePoint(PRIVATE_PLANE + (pair.charCodeAt(0) << 8) + pair.charCodeAt(1));
}

function unfoldPair(character: string): string {
  const pair = (character.codePointAt(0) ?? 0) - PRIVATE_PLANE;
  return pair < 0 ? '?' : String.fromCharCode(pair >> 8, pair & 0xff);
}
