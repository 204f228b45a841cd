import { SqlError } from '../error.ts';
import { checkSize, MAX_DEPTH, tooDeep } from '../limits.ts';
import type { Span } from '../span.ts';
import { foldCase } from './decode.ts';
import { type Lexeme, type LexicalOptions, Scanner } from './scanner.ts';
import {
  BitsConstant,
  End,
  Identifier,
  IntegerConstant,
  Invalid,
  NumericConstant,
  OtherOperator,
  ParameterReference,
  StringConstant,
  symbolTerminal,
  type Terminal,
  terminal,
  wordTerminal,
} from './vocabulary.ts';

/** A statement's tokens as parallel arrays. The last is `End`, or `Invalid` if there is a fault. */
export interface Tokens {
  readonly count: number;
  readonly terminals: Terminal[];
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  /** For each opening bracket, the index of the token that closes it; the last token's if none does. */
  readonly closers: Int32Array;
  readonly fault?: SqlError | undefined;
}

const INTEGER = /^(?:\d[\d_]*|0x[\da-f_]+|0o[0-7_]+|0b[01_]+)$/i;
const NUMERIC = /^(?:\d[\d_]*(?:\.[\d_]*)?|\.[\d_]+)(?:e[-+]?[\d_]+)?$/i;
const STRAY_UNDERSCORE = /_(?:_|$)|^[\d_.]*(?:_[.e]|[.e][-+]?_)/i;

export function tokenize(text: string, span: Span, options: LexicalOptions): Tokens {
  checkSize(text, span);
  const scanner = new Scanner(text, span, options);
  const terminals: Terminal[] = [];
  const capacity = span.end - span.start + 1;
  const [starts, ends, closers] = [new Int32Array(capacity), new Int32Array(capacity), new Int32Array(capacity)];
  const open: number[] = [];
  let fault: SqlError | undefined;

  for (let current: Terminal | undefined; current !== End && !fault; ) {
    const lexeme = scanner.next();
    const { start } = scanner;
    current = classify(lexeme, text, start, scanner.end, terminals.at(-1));
    if (text.charAt(start + 1) === '&' && lexeme !== 'operator') takeEscapeClause(text, scanner, span);
    const { end } = scanner;

    if (current === Invalid) fault = lexicalFault(lexeme, text, { start, end });
    else if (current.name === '(' || current.name === '[') open.push(terminals.length);
    else if (current.name === ')' || current.name === ']') closers[open.pop() ?? terminals.length] = terminals.length;
    if (open.length > MAX_DEPTH) fault = tooDeep({ start, end });

    starts[terminals.length] = start;
    ends[terminals.length] = end;
    terminals.push(fault ? Invalid : current);
  }
  for (const unclosed of open) closers[unclosed] = terminals.length - 1;
  return { count: terminals.length, terminals, starts, ends, closers, fault };
}

function classify(lexeme: Lexeme, text: string, start: number, end: number, previous?: Terminal): Terminal {
  switch (lexeme) {
    case 'word': {
      const word = foldCase(text.slice(start, end));
      if (word === 'n' && text.charAt(end) === "'") return terminal('NCHAR');
      // No word is a keyword after a dot, and saying so here keeps `t.select` from misleading the lookahead.
      return previous?.name === '.' ? Identifier : wordTerminal(word);
    }
    case 'quotedName':
      return end === text.indexOf('"', start) + 2 ? Invalid : Identifier;
    case 'string':
      return StringConstant;
    case 'bits':
      return BitsConstant;
    case 'number':
      return classifyNumber(text.slice(start, end));
    case 'parameter':
      return /^\$0*\d{1,9}$/.test(text.slice(start, end)) ? ParameterReference : Invalid;
    case 'operator':
      return symbolTerminal(text.slice(start, end)) ?? OtherOperator;
    case 'punctuation':
      return symbolTerminal(text.slice(start, end)) ?? Invalid;
    case 'unterminated':
      return Invalid;
    case 'end':
      return End;
  }
}

function classifyNumber(source: string): Terminal {
  if (source.includes('_') && STRAY_UNDERSCORE.test(source)) return Invalid;
  if (INTEGER.test(source)) return IntegerConstant;
  return NUMERIC.test(source) ? NumericConstant : Invalid;
}

/** Extends a `U&` string or name over the `UESCAPE '!'` that may follow it. */
function takeEscapeClause(text: string, scanner: Scanner, span: Span): void {
  if (!/^u&['"]/i.test(text.slice(scanner.start, Math.min(scanner.end, scanner.start + 3)))) return;
  const ahead = new Scanner(text, { start: scanner.end, end: span.end }, {});
  const hasClause = ahead.next() === 'word' && foldCase(text.slice(ahead.start, ahead.end)) === 'uescape';
  if (hasClause && ahead.next() === 'string') scanner.end = ahead.end;
}

function lexicalFault(lexeme: Lexeme, text: string, at: Span): SqlError {
  return new SqlError('42601', `${describeFault(lexeme, text.slice(at.start, at.end))} ${near(text, at)}`, { at });
}

function describeFault(lexeme: Lexeme, source: string): string {
  if (lexeme === 'quotedName') return 'zero-length delimited identifier';
  if (lexeme === 'number') return 'trailing junk after numeric literal';
  if (lexeme === 'parameter') return 'invalid parameter number';
  if (lexeme !== 'unterminated') return 'syntax error';
  if (source.startsWith('/')) return 'unterminated /* comment';
  if (source.startsWith('$')) return 'unterminated dollar-quoted string';
  return /^(?:u&)?"/i.test(source) ? 'unterminated quoted identifier' : 'unterminated quoted string';
}

const MAX_QUOTED_LENGTH = 40;

/** Says where an error is, in PostgreSQL's words. */
export function near(text: string, { start, end }: Span): string {
  if (start === end) return 'at end of input';
  const shown = text.slice(start, Math.min(end, start + MAX_QUOTED_LENGTH)).replace(/[\ud800-\udbff]$/, '');
  return `at or near "${shown}${start + shown.length < end ? '...' : ''}"`;
}
