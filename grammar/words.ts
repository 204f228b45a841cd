import { decodeName, foldCase } from './lexer/decode.ts';
import { Scanner } from './lexer/scanner.ts';
import { type Span, wholeOf } from './span.ts';

/** A token of text that the parser leaves verbatim. */
export interface Word {
  readonly span: Span;
  /** As written, in lower case. A quoted name keeps its quotes, so it equals no keyword. */
  readonly text: string;
  /** What it means as a name, if it can be one. */
  readonly name: string | undefined;
}

export function words(text: string): Word[] {
  const scanner = new Scanner(text, wholeOf(text), {});
  const found: Word[] = [];
  for (let lexeme = scanner.next(); lexeme !== 'end' && lexeme !== 'unterminated'; lexeme = scanner.next()) {
    const span = { start: scanner.start, end: scanner.end };
    const name = lexeme === 'word' || lexeme === 'quotedName' ? decodeName(text, span) : undefined;
    found.push({ span, text: foldCase(text.slice(span.start, span.end)), name });
  }
  return found;
}
