import { anyOf, byWord, peek } from '../parser/lookahead.ts';
import type { Expression } from '../tree/expression.ts';

/** Where an expression stands. In a `target` it may be followed by a label that looks like an operator. */
export type Context = 'anywhere' | 'target' | 'restricted' | 'instant';

export const Precedence = {
  none: 0,
  or: 1,
  and: 2,
  not: 3,
  is: 4,
  comparison: 5,
  like: 6,
  other: 7,
  additive: 8,
  multiplicative: 9,
  power: 10,
  at: 11,
  collate: 12,
  sign: 13,
  cast: 14,
  rows: 15,
} as const;

const LEVELS = byWord<number>([
  ['OR', Precedence.or],
  ['AND', Precedence.and],
  ['IS ISNULL NOTNULL', Precedence.is],
  ['< > = <= >= <>', Precedence.comparison],
  ['NOT IN BETWEEN LIKE ILIKE SIMILAR', Precedence.like],
  ['OVERLAPS CONTAINS EQUALS PRECEDES SUCCEEDS MEETS IMMEDIATELY', Precedence.like],
  ['operator OPERATOR', Precedence.other],
  ['+ -', Precedence.additive],
  ['* / %', Precedence.multiplicative],
  ['^', Precedence.power],
  ['AT', Precedence.at],
  ['COLLATE', Precedence.collate],
  ['::', Precedence.cast],
]);

/** Words that begin an operator only when one of certain others follows. */
const SECOND_WORDS: ReadonlyMap<string, ReadonlySet<string>> = new Map([
  ['NOT', anyOf('IN BETWEEN LIKE ILIKE SIMILAR')],
  ['SIMILAR', anyOf('TO')],
  ['IMMEDIATELY', anyOf('PRECEDES SUCCEEDS')],
  ['OPERATOR', anyOf('(')],
  ['AT', anyOf('TIME LOCAL')],
]);

const UNRESTRICTED_ONLY = anyOf(`
  OR AND ISNULL NOTNULL NOT IN BETWEEN LIKE ILIKE SIMILAR AT COLLATE
  OVERLAPS CONTAINS EQUALS PRECEDES SUCCEEDS MEETS IMMEDIATELY
`);

const LABELS = anyOf('OR AND IS IN BETWEEN LIKE ILIKE COLLATE CONTAINS EQUALS PRECEDES SUCCEEDS MEETS');

export const AFTER_TARGET = anyOf(`
  , ) ; end FROM INTO WHERE GROUP HAVING WINDOW ORDER LIMIT OFFSET FETCH FOR UNION INTERSECT EXCEPT ON RETURNING WITH
`);

/** How tightly the next token binds `left`, or `none` if it is no operator here. */
export function precedenceAhead(context: Context, left: Expression): number {
  const next = peek();
  const level = LEVELS.get(next);
  if (level === undefined || SECOND_WORDS.get(next)?.has(peek(1)) === false) return Precedence.none;
  if (context === 'restricted' && !isRestrictedOperator(next)) return Precedence.none;
  // `SELECT a contains FROM t` names a column.
  if (context === 'target' && LABELS.has(next) && AFTER_TARGET.has(peek(1))) return Precedence.none;
  return next === 'OVERLAPS' && left.kind === 'row' ? Precedence.rows : level;
}

function isRestrictedOperator(next: string): boolean {
  if (next !== 'IS') return !UNRESTRICTED_ONLY.has(next);
  const property = peek(peek(1) === 'NOT' ? 2 : 1);
  return property === 'DISTINCT' || property === 'DOCUMENT';
}
