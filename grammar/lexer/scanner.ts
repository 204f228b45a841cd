import type { Span } from '../span.ts';

export interface LexicalOptions {
  /** The session's `standard_conforming_strings`. When it is off, a backslash escapes in every ordinary string. */
  readonly standardConformingStrings?: boolean | undefined;
}

export type Lexeme =
  | 'word'
  | 'quotedName'
  | 'string'
  | 'bits'
  | 'number'
  | 'parameter'
  | 'operator'
  | 'punctuation'
  /** A string, name or comment that runs to the end of the text. */
  | 'unterminated'
  | 'end';

function characterClass(pattern: RegExp): (code: number) => boolean {
  const members = Uint8Array.from({ length: 129 }, (_, code) => Number(pattern.test(String.fromCharCode(code))));
  // PostgreSQL treats all characters beyond ASCII alike.
  return (code) => code >= 0 && members[Math.min(code, 128)] === 1;
}

const isSpace = characterClass(/[ \t\n\r\f\v]/);
const isNewline = characterClass(/[\n\r]/);
const isDigit = characterClass(/[0-9]/);
const isLetter = characterClass(/[A-Za-z_\x80]/);
const isAlphanumeric = characterClass(/[A-Za-z_\x800-9]/);
const isWordPart = characterClass(/[A-Za-z_\x800-9$]/);
const isOperatorPart = characterClass(/[-+*/<>=~!@#%^&|`?]/);
const isNonstandardOperatorPart = characterClass(/[~!@#%^&|`?]/);
const isSign = characterClass(/[-+]/);

const [QUOTE, DOUBLE_QUOTE, BACKSLASH, DOLLAR, DOT, COLON, MINUS, SLASH, STAR, AMPERSAND, EQUALS] = [
  0x27, 0x22, 0x5c, 0x24, 0x2e, 0x3a, 0x2d, 0x2f, 0x2a, 0x26, 0x3d,
];

/**
 * Cuts text into tokens by PostgreSQL's lexical rules. It allocates nothing, never throws and takes linear time, so
 * it can run on any traffic. The spotter and the parser share it, and so cannot disagree on where a string ends.
 */
export class Scanner {
  /** The bounds of the token that `next` last returned. */
  start = 0;
  end: number;

  private readonly text: string;
  private readonly limit: number;
  private readonly backslashEscapes: boolean;
  /** Up to here stand signs that were cut off an operator. Each is a token, and must not be scanned again. */
  private signsEnd = 0;

  constructor(text: string, span: Span, options: LexicalOptions) {
    this.text = text;
    this.end = span.start;
    this.limit = span.end;
    this.backslashEscapes = options.standardConformingStrings === false;
  }

  next(): Lexeme {
    const start = this.skipBlanks(this.end);
    this.start = start;
    const first = this.at(start);
    const second = this.at(start + 1);
    if (isLetter(first)) return this.wordOrPrefixedQuote(start, second);
    if (isDigit(first) || (first === DOT && isDigit(second))) return this.token('number', this.numberEnd(start));
    if (first === QUOTE) return this.token('string', this.stringEnd(start, this.backslashEscapes));
    if (first === DOUBLE_QUOTE) return this.token('quotedName', this.quotedEnd(start, false));
    if (first === DOLLAR) return this.parameterOrDollarQuote(start);
    if (first === SLASH && second === STAR) return this.token('unterminated', this.limit);
    if (isOperatorPart(first)) return this.token('operator', this.operatorEnd(start));
    if (first < 0) return this.token('end', start);
    return this.token('punctuation', start + (first === COLON && (second === COLON || second === EQUALS) ? 2 : 1));
  }

  private token(lexeme: Lexeme, end: number | undefined): Lexeme {
    this.end = end ?? this.limit;
    return end === undefined ? 'unterminated' : lexeme;
  }

  private at(offset: number): number {
    return offset < this.limit ? this.text.charCodeAt(offset) : -1;
  }

  private skip(from: number, belongs: (code: number) => boolean): number {
    let offset = from;
    while (belongs(this.at(offset))) offset++;
    return offset;
  }

  private startsLineComment(offset: number): boolean {
    return this.at(offset) === MINUS && this.at(offset + 1) === MINUS;
  }

  private startsBlockComment(offset: number): boolean {
    return this.at(offset) === SLASH && this.at(offset + 1) === STAR;
  }

  private lineEnd(from: number): number {
    let offset = from;
    while (offset < this.limit && !isNewline(this.at(offset))) offset++;
    return offset;
  }

  /** Stops at a comment that is never closed. */
  private skipBlanks(from: number): number {
    for (let offset = from; ; ) {
      while (isSpace(this.at(offset))) offset++;
      let end: number | undefined;
      if (this.startsLineComment(offset)) end = this.lineEnd(offset);
      else if (this.startsBlockComment(offset)) end = this.blockCommentEnd(offset);
      if (end === undefined) return offset;
      offset = end;
    }
  }

  private blockCommentEnd(start: number): number | undefined {
    let depth = 0;
    for (let offset = start; offset < this.limit; offset++) {
      if (this.startsBlockComment(offset)) depth++;
      else if (this.at(offset) === STAR && this.at(offset + 1) === SLASH) depth--;
      else continue;
      offset++;
      if (depth === 0) return offset + 1;
    }
    return undefined;
  }

  private wordOrPrefixedQuote(start: number, second: number): Lexeme {
    if (second === QUOTE || second === AMPERSAND) {
      const prefix = this.text.charAt(start).toLowerCase();
      const third = this.at(start + 2);
      if (second === QUOTE && prefix === 'e') return this.token('string', this.stringEnd(start + 1, true));
      if (second === QUOTE && 'bx'.includes(prefix)) return this.token('bits', this.stringEnd(start + 1, false));
      if (second === AMPERSAND && prefix === 'u') {
        if (third === QUOTE) return this.token('string', this.stringEnd(start + 2, false));
        if (third === DOUBLE_QUOTE) return this.token('quotedName', this.quotedEnd(start + 2, false));
      }
    }
    let end = start + 1;
    while (isWordPart(this.at(end))) end++;
    return this.token('word', end);
  }

  private quotedEnd(open: number, escapes: boolean): number | undefined {
    const quote = this.at(open);
    for (let offset = open + 1; offset < this.limit; offset++) {
      const code = this.text.charCodeAt(offset);
      if (code === BACKSLASH && escapes) offset++;
      else if (code === quote && this.at(++offset) !== quote) return offset;
    }
    return undefined;
  }

  /** Follows a string through its continuations on later lines, and returns its end. */
  stringEnd(first: number, escapes: boolean, visit?: (start: number, end: number) => void): number | undefined {
    for (let open = first; ; ) {
      const end = this.quotedEnd(open, escapes);
      if (end === undefined) return undefined;
      visit?.(open + 1, end - 1);
      const continuation = this.continuation(end);
      if (continuation === undefined) return end;
      open = continuation;
    }
  }

  private continuation(from: number): number | undefined {
    let sawNewline = false;
    for (let offset = from; ; offset++) {
      if (this.startsLineComment(offset)) offset = this.lineEnd(offset);
      const code = this.at(offset);
      if (!isSpace(code)) return sawNewline && code === QUOTE ? offset : undefined;
      sawNewline ||= isNewline(code);
    }
  }

  private parameterOrDollarQuote(start: number): Lexeme {
    if (isDigit(this.at(start + 1))) return this.token('parameter', this.skip(start + 1, isAlphanumeric));
    const tagEnd = this.skip(start + 1, isAlphanumeric);
    if (this.at(tagEnd) !== DOLLAR) return this.token('punctuation', start + 1);
    const tag = this.text.slice(start, tagEnd + 1);
    const close = this.text.indexOf(tag, tagEnd + 1);
    return this.token('string', close >= 0 && close + tag.length <= this.limit ? close + tag.length : undefined);
  }

  /** Takes trailing letters too, which leaves it to the reader to tell `0x1f` from junk. */
  private numberEnd(start: number): number {
    let end = this.skip(start, isAlphanumeric);
    if (this.at(end) === DOT && this.at(end + 1) !== DOT) end = this.skip(end + 1, isAlphanumeric);
    const signedExponent =
      isSign(this.at(end)) && isDigit(this.at(end + 1)) && /^[\d_.]+e$/i.test(this.text.slice(start, end));
    return signedExponent ? this.skip(end + 1, isAlphanumeric) : end;
  }

  /** An operator stops at a comment, and ends in a sign only if it is not made of SQL's own: `=-` is two. */
  private operatorEnd(start: number): number {
    if (start < this.signsEnd) return start + 1;
    let end = start;
    let nonstandard = false;
    do nonstandard = isNonstandardOperatorPart(this.at(end++)) || nonstandard;
    while (isOperatorPart(this.at(end)) && !this.startsLineComment(end) && !this.startsBlockComment(end));
    if (nonstandard) return end;
    this.signsEnd = end;
    while (end > start + 1 && isSign(this.at(end - 1))) end--;
    return end;
  }
}
