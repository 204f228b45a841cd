import { isUtf8 } from 'node:buffer';
import { SqlError } from '../error.ts';
import type { Span } from '../span.ts';
import { type LexicalOptions, Scanner } from './scanner.ts';

const MAX_NAME_BYTES = 63;

const CONTROL_ESCAPES: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const BACKSLASH_ESCAPE = /''|\\(?:([0-7]{1,3})|x([\da-fA-F]{1,2})|u([\da-fA-F]{4})|U([\da-fA-F]{8})|(.))/gs;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Lower-cases ASCII letters only, as PostgreSQL does in UTF-8. */
export function foldCase(word: string): string {
  return /^[\w$]*$/.test(word) ? word.toLowerCase() : word.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** The name that a word, a `"name"` or a `U&"name"` stands for. */
export function decodeName(text: string, at: Span): string {
  const source = text.slice(at.start, at.end);
  if (!source.includes('"')) return truncate(foldCase(source));
  const unquote = (quoted: string): string => quoted.slice(1, -1).replaceAll('""', '"');
  if (source.startsWith('"')) return truncate(unquote(source));
  const scanner = new Scanner(text, at, {});
  scanner.next();
  return truncate(decodeUnicode(unquote(text.slice(at.start + 2, scanner.end)), escapeCharacter(text, at), at));
}

function truncate(name: string): string {
  if (name.length * 3 <= MAX_NAME_BYTES) return name;
  return name.slice(0, new TextEncoder().encodeInto(name, new Uint8Array(MAX_NAME_BYTES)).read);
}

/** The value of a string constant in any of its spellings. */
export function decodeString(text: string, at: Span, options: LexicalOptions): string {
  const prefix = text.charAt(at.start).toLowerCase();
  if (prefix === '$') {
    const tagLength = text.indexOf('$', at.start + 1) + 1 - at.start;
    return text.slice(at.start + tagLength, at.end - tagLength);
  }
  const escapes = prefix === 'e' || (prefix === "'" && options.standardConformingStrings === false);
  const parts: string[] = [];
  new Scanner(text, at, options).stringEnd(text.indexOf("'", at.start), escapes, (start, end) => {
    parts.push(text.slice(start, end));
  });
  if (escapes) return decodeBackslashes(parts, at);
  const value = parts.map((part) => part.replaceAll("''", "'")).join('');
  return prefix === 'u' ? decodeUnicode(value, escapeCharacter(text, at), at) : value;
}

function decodeBackslashes(parts: readonly string[], at: Span): string {
  // An octal or hexadecimal escape gives one byte of a character, so work on bytes, held one to a unit.
  const toBytes = (value: string): string => Buffer.from(value).toString('latin1');
  let highSurrogate = '';
  const decodeEscape = (_: string, octal?: string, hex?: string, short?: string, long?: string, other = "'") => {
    if (octal) return String.fromCharCode(Number.parseInt(octal, 8) & 0xff);
    if (hex) return String.fromCharCode(Number.parseInt(hex, 16));
    if (other === 'u' || other === 'U') throw invalidEscape(at);
    const digits = short ?? long;
    if (digits === undefined) return CONTROL_ESCAPES[other] ?? other;
    const character = highSurrogate + fromCodePoint(digits, at);
    highSurrogate = /^[\ud800-\udbff]$/.test(character) ? character : '';
    return highSurrogate ? '' : toBytes(wellFormed(character, at));
  };
  const bytes = Buffer.from(
    parts.map((part) => toBytes(part).replace(BACKSLASH_ESCAPE, decodeEscape)).join(''),
    'latin1',
  );
  if (highSurrogate) throw invalidEscape(at);
  // Bytes that are not UTF-8 may be right in the server's encoding, and it is the source text that is sent.
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

/** The character that a token's UESCAPE clause names. */
function escapeCharacter(text: string, at: Span): string {
  const scanner = new Scanner(text, at, {});
  scanner.next();
  if (scanner.next() === 'end') return '\\';
  scanner.next();
  const character = decodeString(text, { start: scanner.start, end: scanner.end }, {});
  if (/^[^\da-fA-F+'"\s\u0080-\uffff]$/.test(character)) return character;
  throw new SqlError('42601', 'invalid Unicode escape character', { at });
}

function decodeUnicode(value: string, character: string, at: Span): string {
  const mark = `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
  const escapes = new RegExp(`${mark}(?:(${mark})|([\\da-fA-F]{4})|\\+([\\da-fA-F]{6})|)`, 'g');
  const decoded = value.replace(escapes, (_, itself?: string, short?: string, long?: string) => {
    return itself ?? fromCodePoint(short ?? long ?? '', at);
  });
  return wellFormed(decoded, at);
}

function fromCodePoint(digits: string, at: Span): string {
  const code = Number.parseInt(digits, 16);
  if (code > 0 && code <= 0x10ffff) return String.fromCodePoint(code);
  throw invalidEscape(at);
}

function wellFormed(value: string, at: Span): string {
  if (LONE_SURROGATE.test(value)) throw invalidEscape(at);
  return value;
}

function invalidEscape(at: Span): SqlError {
  return new SqlError('42601', 'invalid Unicode escape', { at });
}
