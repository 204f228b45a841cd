/** Functions with syntax of their own. Each rule only recognizes its text, and returns the column's default name. */

import { StringConstant } from '../lexer/vocabulary.ts';
import { capture, child } from '../parser/capture.ts';
import {
  acceptOneOf,
  action,
  after,
  choiceRule,
  either,
  expect,
  introduced,
  list,
  oneOf,
  rule,
  take,
  when,
} from '../parser/combinators.ts';
import { anyOf, here, peek, since } from '../parser/lookahead.ts';
import type { Cast, Expression, Special } from '../tree/expression.ts';
import { argument, filterClause, overClause } from './calls.ts';
import { expression, restrictedExpression } from './expression.ts';
import { jsonFunction } from './json.ts';
import { label } from './names.ts';
import { optionalPrecision, typeName } from './types.ts';
import { xmlFunction } from './xml.ts';

const WITHOUT_ARGUMENTS = anyOf(`
  CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP LOCALTIME LOCALTIMESTAMP
  CURRENT_ROLE CURRENT_USER SESSION_USER USER CURRENT_CATALOG
`);

/** Whether a keyword that can start a special function does so here, and is not a name. */
export function atSpecial(): boolean {
  const keyword = peek();
  if (keyword === 'CURRENT_SCHEMA' || keyword === 'SYSTEM_USER') return peek(1) !== '(' && peek(1) !== '.';
  if (keyword === 'COLLATION') return peek(1) === 'FOR';
  return WITHOUT_ARGUMENTS.has(keyword) || keyword === 'CAST' || peek(1) === '(';
}

export const special = rule('special', (): Cast | Special => either(peek() === 'CAST', cast, keywordFunction));

function cast(): Cast {
  const start = here();
  const operand = introduced('CAST (', expression);
  const type = introduced('AS', typeName);
  expect(')');
  return { kind: 'cast', span: since(start), syntax: 'CAST', operand, type };
}

function keywordFunction(): Special {
  const start = here();
  const aggregate = peek() === 'JSON_ARRAYAGG' || peek() === 'JSON_OBJECTAGG';
  let name = '';
  const pieces = capture(() => {
    name = syntax();
  });
  const filter = when(aggregate, filterClause);
  const over = when(aggregate, overClause);
  return { kind: 'special', span: since(start), name, pieces, aggregate, filter, over };
}

export const operand = (): Expression => child(expression);

/** `KEYWORD(…)`, whose column is named after the keyword. */
export function keywordCall(keyword: string, args: () => unknown): string {
  expect(`${keyword} (`);
  args();
  expect(')');
  return keyword.toLowerCase();
}

const syntax: () => string = choiceRule<string>('keywordFunction', 'a function', () => [
  ...['COALESCE', 'GREATEST', 'LEAST'].map((keyword) => () => keywordCall(keyword, () => list(operand))),
  () => keywordCall('NULLIF', () => [operand(), introduced(',', operand)]),
  () => keywordCall('EXTRACT', extract),
  () => keywordCall('SUBSTRING', () => when(peek() !== ')', substring)),
  () => keywordCall('OVERLAY', () => when(peek() !== ')', overlay)),
  () => keywordCall('POSITION', position),
  () => keywordCall('NORMALIZE', () => [operand(), after(',', () => oneOf('NFC', 'NFD', 'NFKC', 'NFKD'))]),
  () => keywordCall('MERGE_ACTION', () => undefined),
  collationFor,
  trim,
  treat,
  clock,
  () => oneOf('CURRENT_DATE', 'CURRENT_CATALOG', 'CURRENT_SCHEMA').toLowerCase(),
  () => oneOf('CURRENT_ROLE', 'CURRENT_USER', 'SESSION_USER', 'SYSTEM_USER', 'USER').toLowerCase(),
  xmlFunction,
  jsonFunction,
]);

function collationFor(): string {
  keywordCall('COLLATION FOR', operand);
  return 'pg_collation_for';
}

function clock(): string {
  const keyword = oneOf('CURRENT_TIME', 'CURRENT_TIMESTAMP', 'LOCALTIME', 'LOCALTIMESTAMP');
  optionalPrecision();
  return keyword.toLowerCase();
}

function extract(): void {
  either(peek() === 'string', () => take(StringConstant), label);
  introduced('FROM', operand);
}

function position(): void {
  child(restrictedExpression);
  introduced('IN', () => child(restrictedExpression));
}

/** The arguments after the first, where SUBSTRING and OVERLAY are called like any other function. */
function moreArguments(): void {
  after(',', () => list(() => child(argument)));
}

function substring(): void {
  child(argument);
  const keyword = acceptOneOf('FROM', 'FOR', 'SIMILAR');
  when(keyword === undefined, moreArguments);
  when(keyword !== undefined, operand);
  when(keyword === 'FROM', () => after('FOR', operand));
  when(keyword === 'FOR', () => after('FROM', operand));
  when(keyword === 'SIMILAR', () => introduced('ESCAPE', operand));
}

function overlay(): void {
  child(argument);
  either(
    peek() === 'PLACING',
    () => [introduced('PLACING', operand), introduced('FROM', operand), after('FOR', operand)],
    moreArguments,
  );
}

const TRIM_FUNCTIONS = { BOTH: 'btrim', LEADING: 'ltrim', TRAILING: 'rtrim' } as const;

function trim(): string {
  expect('TRIM (');
  const side = acceptOneOf('BOTH', 'LEADING', 'TRAILING') ?? 'BOTH';
  const characters = when(peek() !== 'FROM', () => list(operand)) ?? [];
  when(characters.length <= 1, () => after('FROM', () => list(operand)));
  expect(')');
  return TRIM_FUNCTIONS[side];
}

function treat(): string {
  introduced('TREAT (', operand);
  const type = introduced('AS', () => child(typeName));
  expect(')');
  return action(() => type.name.at(-1) ?? '');
}
