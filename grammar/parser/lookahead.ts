/** Questions about the tokens ahead, for the rules' gates. An offset of 0 is the next token. None consumes any. */

import { words } from '../keywords.ts';
import { Name, type Terminal, terminal } from '../lexer/vocabulary.ts';
import type { Span } from '../span.ts';
import { input } from './session.ts';

const phrases = new Map<string, readonly Terminal[]>();

/** A phrase is the names of some terminals with spaces between: `ORDER BY`, `FILTER ( WHERE`, `( integer`. */
export function terminalsOf(phrase: string): readonly Terminal[] {
  let terminals = phrases.get(phrase);
  if (!terminals) {
    terminals = words(phrase).map(terminal);
    phrases.set(phrase, terminals);
  }
  return terminals;
}

/** A set to test the result of `peek` against. */
export function anyOf(names: string): ReadonlySet<string> {
  return new Set(words(names).map((name) => terminal(name).name));
}

/** A table to look the result of `peek` up in, from values that each serve several terminals. */
export function byWord<Value>(
  entries: readonly (readonly [names: string, value: Value])[],
): ReadonlyMap<string, Value> {
  return new Map(entries.flatMap(([names, value]) => [...anyOf(names)].map((name) => [name, value] as const)));
}

/** The name of a token's terminal. */
export function peek(offset = 0): string {
  return input.terminalAt(input.position + offset).name;
}

export function at(phrase: string, offset = 0): boolean {
  const terminals = terminalsOf(phrase);
  return matchLength(terminals, offset) === terminals.length;
}

export function matchLength(terminals: readonly Terminal[], offset: number): number {
  const from = input.position + offset;
  let length = 0;
  while (length < terminals.length && input.terminalAt(from + length) === terminals[length]) length++;
  return length;
}

export function atCategory(category: Terminal, offset = 0): boolean {
  return input.terminalAt(input.position + offset).CATEGORIES?.includes(category) ?? false;
}

export function atName(offset = 0): boolean {
  return atCategory(Name, offset);
}

/** The offset after the token at `offset`, or after the whole group if that token opens one. */
export function past(offset: number): number {
  const closer = input.tokens.closers[input.position + offset];
  return closer && closer > input.position + offset ? closer - input.position + 1 : offset + 1;
}

export function pastDottedName(offset: number): number {
  let end = offset + 1;
  while (peek(end) === '.' && peek(end + 1) === 'identifier') end += 2;
  return end;
}

const GROUP_ENDS = anyOf(') ] ; end invalid');

/** The offset of the first of `stops` that is not in a nested group, or else of the end of the enclosing group. */
export function seek(stops: (offset: number) => boolean, from = 0): number {
  let offset = from;
  while (!GROUP_ENDS.has(peek(offset)) && !stops(offset)) offset = past(offset);
  return offset;
}

/** Where the next token starts in the text. */
export function here(): number {
  return input.tokens.starts[input.position] ?? 0;
}

/** From `start` to the end of the last token consumed. */
export function since(start: number): Span {
  return { start, end: input.tokens.ends[input.position - 1] ?? start };
}
