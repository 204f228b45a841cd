/** Ways to keep text whose structure no later stage needs. */

import { AnyToken } from '../lexer/vocabulary.ts';
import type { Node, Piece, Verbatim } from '../tree/node.ts';
import { action, repeat, take } from './combinators.ts';
import { here, seek, since } from './lookahead.ts';
import { fail, input } from './session.ts';

/** The text from `start` to the last token consumed. */
export function verbatimSince(start: number): Verbatim {
  const span = since(start);
  return { kind: 'verbatim', span, text: input.text.slice(span.start, span.end) };
}

/** Consumes any tokens up to the first of `stops` outside brackets, or else to the end of the enclosing group. */
export function skipUntil(stops: (offset: number) => boolean = () => false): void {
  takeUpTo(input.position + seek(stops));
}

function takeUpTo(end: number): void {
  repeat(
    () => input.position < end,
    () => void take(AnyToken),
  );
}

/** At least one token, and all that `skipUntil` then takes. */
export function verbatim(stops?: (offset: number) => boolean): Verbatim {
  const start = here();
  const first = input.position;
  skipUntil(stops);
  action(() => {
    if (input.position === first) fail(AnyToken.LABEL);
  });
  return verbatimSince(start);
}

/** All that is left but for final semicolons. The body of a function or rule has others. */
export function remainder(): Verbatim {
  const start = here();
  let end = input.tokens.count - 1;
  while (input.terminalAt(end - 1).name === ';') end--;
  take(AnyToken);
  takeUpTo(end);
  return verbatimSince(start);
}

/** The tokens from index `from` up to the next one, without comments, and with keywords in one case. */
export function spellSince(from: number, keywordCase: 'upper' | 'lower'): string {
  return spell(from, input.position, keywordCase);
}

function spell(from: number, to: number, keywordCase: 'upper' | 'lower'): string {
  const { starts, ends } = input.tokens;
  let text = '';
  for (let index = from; index < to; index++) {
    const { keyword, name } = input.terminalAt(index);
    if (index > from && (starts[index] !== ends[index - 1] || name === 'string')) text += ' ';
    if (keyword) text += keywordCase === 'upper' ? name : name.toLowerCase();
    else text += input.textAt(index);
  }
  return text;
}

interface Captured {
  readonly from: number;
  readonly to: number;
  readonly piece: Piece;
}

let captured: Captured[] = [];

/** Runs a recognizer, and returns what it consumed as text, but for the nodes that it passed through `child`. */
export function capture(recognize: () => void): Piece[] {
  const outer = captured;
  const inner: Captured[] = [];
  const first = input.position;
  captured = inner;
  try {
    recognize();
  } finally {
    captured = outer;
  }
  return action(() => interleave(first, inner));
}

export function child<Child extends Node>(parse: () => Child): Child {
  const from = input.position;
  const node = parse();
  action(() => captured.push({ from, to: input.position, piece: node }));
  return node;
}

/** Adds text that the source leaves implied. */
export function imply(text: string): void {
  action(() => captured.push({ from: input.position, to: input.position, piece: text }));
}

function interleave(first: number, inner: readonly Captured[]): Piece[] {
  const pieces: Piece[] = [];
  let spaceBefore = false;
  const add = (piece: Piece): void => {
    const isText = typeof piece === 'string';
    if (piece === '') return;
    if (spaceBefore && !(isText && /^[,)\]]/.test(piece))) pieces.push(' ');
    pieces.push(piece);
    spaceBefore = !(isText && /[([]$/.test(piece));
  };
  let position = first;
  for (const { from, to, piece } of inner) {
    add(spell(position, from, 'upper'));
    add(piece);
    position = to;
  }
  add(spell(position, input.position, 'upper'));
  return pieces;
}
