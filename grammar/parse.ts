import type { LexicalOptions } from './lexer/scanner.ts';
import { tokenize } from './lexer/tokenize.ts';
import { Input, type InputOptions } from './parser/input.ts';
import { run } from './parser/session.ts';
import { wholeQuery, wholeStatement } from './rules/statement.ts';
import { type Span, wholeOf } from './span.ts';
import type { Query } from './tree/query.ts';
import type { Statement } from './tree/statement.ts';

export function open(text: string, span: Span, options: InputOptions): Input {
  return new Input(text, tokenize(text, span, options), options);
}

/** Parses the one statement in `span`. The tree's spans, and an error's, are offsets into `text`. */
export function parse(text: string, span: Span = wholeOf(text), options: InputOptions = {}): Statement {
  return run(wholeStatement, open(text, span, options));
}

/** Parses a query as the server prints it, where `duration(p)` or `period(a, b)` can only be a user's function. */
export function parseQuery(text: string, options: LexicalOptions = {}): Query {
  return run(wholeQuery, open(text, wholeOf(text), { ...options, plainCalls: true }));
}
