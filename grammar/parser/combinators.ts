/**
 * The terms in which rules are written. Chevrotain learns a rule by running it once on dummy values, so a rule
 * branches only through these, never with `if`, and wraps in `action` whatever a dummy value would break.
 */

import type { IOrAlt } from 'chevrotain';
import { SqlError } from '../error.ts';
import { near } from '../lexer/tokenize.ts';
import type { Terminal } from '../lexer/vocabulary.ts';
import { MAX_DEPTH, tooDeep } from '../limits.ts';
import type { Span } from '../span.ts';
import type { Rival } from './input.ts';
import { matchLength, terminalsOf } from './lookahead.ts';
import { engine, fail, input, rule } from './session.ts';

export { rule };

/** Consumes one token, and returns its index. */
export function take(terminal: Terminal): number {
  engine.take(terminal);
  return engine.RECORDING_PHASE ? 0 : input.position++;
}

export function expect(phrase: string): void {
  for (const terminal of terminalsOf(phrase)) take(terminal);
}

/** Whether all of a phrase comes next. If not, a later syntax error can say that it might have. */
export function sees(phrase: string): boolean {
  const terminals = terminalsOf(phrase);
  const length = matchLength(terminals, 0);
  const missing = terminals[length];
  if (missing) input.miss(input.position + length, missing.LABEL);
  return !missing;
}

export function when<Result>(condition: boolean, body: () => Result): Result | undefined {
  if (!engine.RECORDING_PHASE) return condition ? body() : undefined;
  engine.recordOption(body);
  return undefined;
}

/** An optional clause that a phrase introduces. */
export function after<Result>(phrase: string, body: () => Result): Result | undefined {
  if (engine.RECORDING_PHASE) return when(true, () => introduced(phrase, body));
  if (!sees(phrase)) return undefined;
  expect(phrase);
  return body();
}

export function introduced<Result>(phrase: string, body: () => Result): Result {
  expect(phrase);
  return body();
}

const present = (): boolean => true;

export function accept(phrase: string): boolean {
  return after(phrase, present) ?? false;
}

/** The first of some phrases that comes next. */
export function oneOf<const Phrase extends string>(...phrases: readonly [Phrase, ...Phrase[]]): Phrase {
  if (engine.RECORDING_PHASE) {
    engine.recordAlternation(phrases.map((phrase) => () => expect(phrase)));
    return phrases[0];
  }
  const found = phrases.find(sees);
  if (found === undefined) fail(terminalsOf(phrases[0])[0]?.LABEL ?? '');
  expect(found);
  return found;
}

export function acceptOneOf<const Phrase extends string>(
  ...phrases: readonly [Phrase, ...Phrase[]]
): Phrase | undefined {
  return when(phrases.some(sees), () => oneOf(...phrases));
}

export function either<Left, Right>(condition: boolean, left: () => Left, right: () => Right): Left | Right {
  if (!engine.RECORDING_PHASE) return condition ? left() : right();
  engine.recordAlternation([left, right]);
  return RECORDED as Left;
}

/** The body that a table has for a key which the caller knows to be there. */
export function lookUp<Argument, Result>(
  table: ReadonlyMap<string, (argument: Argument) => Result>,
  key: string,
): (argument: Argument) => Result {
  if (!engine.RECORDING_PHASE) return table.get(key) as (argument: Argument) => Result;
  return (argument) => {
    engine.recordAlternation([...new Set(table.values())].map((body) => () => body(argument)));
    return RECORDED as Result;
  };
}

const RECORDED: unknown = Object.freeze({});

export function repeat<Item>(condition: () => boolean, item: () => Item): Item[] {
  const items: Item[] = [];
  if (engine.RECORDING_PHASE) engine.recordRepetition(item);
  else while (condition()) items.push(item());
  return items;
}

/** One or more items with a separator between them. */
export function list<Item>(item: () => Item, separator = ','): Item[] {
  const items = [item()];
  if (engine.RECORDING_PHASE) engine.recordRepetition(() => introduced(separator, item));
  else while (accept(separator)) items.push(item());
  return items;
}

export function parenthesized<Result>(body: () => Result): Result {
  expect('(');
  const result = body();
  expect(')');
  return result;
}

export function parenthesizedList<Item>(item: () => Item): Item[] {
  expect('(');
  const items = list(item);
  expect(')');
  return items;
}

export type Alternative<Result> = (() => Result) | IOrAlt<Result>;

/** An alternative that is taken only if a condition holds too. */
export function gated<Result>(condition: () => boolean, body: () => Result): IOrAlt<Result> {
  return { GATE: condition, ALT: body };
}

/** Takes the first alternative that can start with the next token. A rule has room for one such choice. */
export function choose<Result>(expected: string, alternatives: readonly Alternative<Result>[]): Result {
  return engine.choose(expected, alternatives.map(toChevrotain));
}

/** A rule that is only a choice. Its alternatives are built once, which matters where it runs for every operand. */
export function choiceRule<Result>(name: string, expected: string, define: () => readonly Alternative<Result>[]) {
  let alternatives: IOrAlt<Result>[] | undefined;
  return rule(name, (): Result => {
    alternatives ??= define().map(toChevrotain);
    return engine.choose(expected, alternatives);
  });
}

function toChevrotain<Result>(alternative: Alternative<Result>): IOrAlt<Result> {
  return typeof alternative === 'function' ? { ALT: alternative } : alternative;
}

/** Runs code that needs real values. */
export function action<Result>(body: () => Result): Result {
  return engine.RECORDING_PHASE ? (RECORDED as Result) : body();
}

/** Counts a level of nesting that has no brackets. */
export function nested<Result>(body: () => Result): Result {
  if (++input.depth > MAX_DEPTH) throw tooDeep(input.spanAt(input.position));
  const result = body();
  input.depth--;
  return result;
}

/** Refuses text that the rule's shape admits. The fault is at the next token unless a place is given. */
export function refuseIf(faulty: boolean, problem: string, at?: Span, hint?: string): void {
  if (!faulty || engine.RECORDING_PHASE) return;
  const next = input.spanAt(input.position);
  throw new SqlError('42601', at ? problem : `syntax error ${near(input.text, next)}: ${problem}`, {
    at: at ?? next,
    hint,
  });
}

/** Notes that the text in hand is ours: for certain, or unless the database has `rival`. */
export function claim(rival?: Rival): void {
  if (engine.RECORDING_PHASE) return;
  if (rival) input.rivals.push(rival);
  else input.temporal = true;
}
