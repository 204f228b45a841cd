/** Operators, by precedence climbing over PostgreSQL's own table of precedence. */

import { spellSince } from '../parser/capture.ts';
import {
  acceptOneOf,
  after,
  choose,
  either,
  expect,
  introduced,
  lookUp,
  nested,
  oneOf,
  parenthesized,
  parenthesizedList,
  refuseIf,
  repeat,
  rule,
  when,
} from '../parser/combinators.ts';
import { byWord, here, peek, since } from '../parser/lookahead.ts';
import { input } from '../parser/session.ts';
import type { Expression, Junction } from '../tree/expression.ts';
import type { Piece } from '../tree/node.ts';
import { atQuery } from './groups.ts';
import { optionalUniqueness } from './json.ts';
import { dottedName, operator, otherOperator } from './names.ts';
import { type Context, Precedence, precedenceAhead } from './precedence.ts';
import { primary } from './primary.ts';
import { subquery } from './query.ts';
import { typeName } from './types.ts';

/** An expression whose operators all bind tighter than `floor`. */
export const expression = rule('expression', (floor: number = Precedence.none, context: Context = 'anywhere') => {
  const start = here();
  let left: Expression = either(atPrefix(context), () => prefix(context), primary);
  repeat(
    () => precedenceAhead(context, left) > floor,
    () => {
      const infix = lookUp(INFIX_RULES, peek(peek() === 'NOT' ? 1 : 0));
      left = infix({ left, start, context, level: precedenceAhead(context, left) });
    },
  );
  return left;
}) as (floor?: number, context?: Context) => Expression;

/** PostgreSQL's `b_expr`, for places where AND, IN or NOT would be ambiguous. */
export const restrictedExpression = (): Expression => expression(Precedence.none, 'restricted');

/** An instant, bound or step, which has no comparison, AND, OR or NOT outside parentheses. */
export const instant = (): Expression => expression(Precedence.like, 'instant');

function atPrefix(context: Context): boolean {
  const next = peek();
  if (next === 'NOT') return context === 'anywhere' || context === 'target';
  return next === '-' || next === '+' || next === 'operator' || (next === 'OPERATOR' && peek(1) === '(');
}

const prefix = rule('prefix', (context: Context): Expression => {
  const start = here();
  const apply = (symbol: string, level: number): Expression => {
    const operand = nested(() => expression(level, context));
    const span = since(start);
    return symbol === 'NOT' ? { kind: 'not', span, operand } : { kind: 'prefix', span, operator: symbol, operand };
  };
  return choose('an expression', [
    () => apply(oneOf('NOT'), Precedence.not),
    () => apply(oneOf('-', '+'), Precedence.sign),
    () => apply(otherOperator(), Precedence.other),
  ]);
});

/** An operator that is about to be read, and what stands to its left. */
interface Operation {
  readonly left: Expression;
  readonly start: number;
  readonly context: Context;
  readonly level: number;
}

/** The rule for each operator, by its first word other than NOT. */
const INFIX_RULES = byWord<(operation: Operation) => Expression>([
  ['+ - * / % ^ < > = <= >= <> operator OPERATOR', (operation) => binary(operation, operator())],
  ['AND OR', junction],
  ['::', cast],
  ['IS', test],
  ['ISNULL NOTNULL', nullTest],
  ['IN', membership],
  ['BETWEEN', between],
  ['LIKE ILIKE SIMILAR', pattern],
  ['AT', timeZone],
  ['COLLATE', collate],
  ['OVERLAPS', overlaps],
  ['CONTAINS EQUALS PRECEDES SUCCEEDS MEETS IMMEDIATELY', periodPredicate],
]);

function rightOperand({ level, context }: Operation): Expression {
  return expression(level, context);
}

const NONASSOCIATIVE: ReadonlySet<number> = new Set([Precedence.is, Precedence.comparison, Precedence.like]);

/** Refuses `a < b < c`, as PostgreSQL does. */
function unchained<Result extends Expression>({ level, context }: Operation, result: Result): Result {
  refuseIf(NONASSOCIATIVE.has(level) && precedenceAhead(context, result) === level, 'expected parentheses');
  return result;
}

function binary(operation: Operation, symbol: string, takesEscape = false): Expression {
  const { left, start, context } = operation;
  const quantifier = peek();
  return either(
    context !== 'restricted' && (quantifier === 'ANY' || quantifier === 'SOME' || quantifier === 'ALL'),
    () => quantified(operation, symbol),
    () => {
      const right = rightOperand(operation);
      const escapeCharacter = when(takesEscape, () => after('ESCAPE', () => rightOperand(operation)));
      const span = since(start);
      return unchained(operation, { kind: 'binary', span, operator: symbol, left, right, escape: escapeCharacter });
    },
  );
}

function quantified({ left, start }: Operation, symbol: string): Expression {
  const quantifier = oneOf('ANY', 'SOME', 'ALL') === 'ALL' ? 'ALL' : 'ANY';
  return either(
    atQuery('expression'),
    (): Expression => {
      const query = subquery();
      return { kind: 'quantifiedSubquery', span: since(start), left, operator: symbol, quantifier, query };
    },
    (): Expression => {
      const array = parenthesized(expression);
      return { kind: 'quantifiedArray', span: since(start), left, operator: symbol, quantifier, array };
    },
  );
}

function junction(operation: Operation): Junction {
  const keyword = oneOf('AND', 'OR');
  const operands = [operation.left, rightOperand(operation)];
  repeat(
    () => precedenceAhead(operation.context, operation.left) === operation.level,
    () => operands.push(introduced(keyword, () => rightOperand(operation))),
  );
  return { kind: 'junction', span: since(operation.start), operator: keyword, operands };
}

function cast({ left, start }: Operation): Expression {
  const type = introduced('::', typeName);
  return { kind: 'cast', span: since(start), syntax: '::', operand: left, type };
}

function test(operation: Operation): Expression {
  const { left, start } = operation;
  const keywords = oneOf('IS NOT', 'IS');
  return either(
    peek() === 'DISTINCT',
    (): Expression => {
      const right = introduced('DISTINCT FROM', () => rightOperand(operation));
      const symbol = `${keywords} DISTINCT FROM`;
      return unchained(operation, { kind: 'binary', span: since(start), operator: symbol, left, right });
    },
    (): Expression => {
      const property = testedProperty();
      return { kind: 'is', span: since(start), operand: left, negated: keywords === 'IS NOT', test: property };
    },
  );
}

const testedProperty = rule('testedProperty', (): string => {
  const from = input.position;
  choose<unknown>('NULL, TRUE, FALSE, UNKNOWN, DISTINCT FROM, JSON, NORMALIZED or DOCUMENT', [
    () => oneOf('NULL', 'TRUE', 'FALSE', 'UNKNOWN', 'DOCUMENT', 'NORMALIZED'),
    () => oneOf('NFC NORMALIZED', 'NFD NORMALIZED', 'NFKC NORMALIZED', 'NFKD NORMALIZED'),
    () => {
      expect('JSON');
      acceptOneOf('VALUE', 'ARRAY', 'OBJECT', 'SCALAR');
      optionalUniqueness();
    },
  ]);
  return spellSince(from, 'upper');
});

function nullTest({ left, start }: Operation): Expression {
  const negated = oneOf('ISNULL', 'NOTNULL') === 'NOTNULL';
  return { kind: 'is', span: since(start), operand: left, negated, test: 'NULL' };
}

function membership({ left, start }: Operation): Expression {
  const spelling = oneOf('IN', 'NOT IN');
  const negated = spelling === 'NOT IN';
  return either(
    atQuery('expression'),
    (): Expression => {
      const query = subquery();
      const meaning = negated
        ? ({ operator: '<>', quantifier: 'ALL' } as const)
        : ({ operator: '=', quantifier: 'ANY' } as const);
      return { kind: 'quantifiedSubquery', span: since(start), left, ...meaning, spelling, query };
    },
    (): Expression => {
      const items = parenthesizedList(expression);
      return { kind: 'inList', span: since(start), operand: left, negated, items };
    },
  );
}

function between(operation: Operation): Expression {
  const negated = oneOf('BETWEEN', 'NOT BETWEEN') === 'NOT BETWEEN';
  const symmetric = acceptOneOf('SYMMETRIC', 'ASYMMETRIC') === 'SYMMETRIC';
  const low = restrictedExpression();
  const high = introduced('AND', () => rightOperand(operation));
  const span = since(operation.start);
  return unchained(operation, { kind: 'between', span, operand: operation.left, negated, symmetric, low, high });
}

function pattern(operation: Operation): Expression {
  return binary(operation, oneOf('LIKE', 'ILIKE', 'SIMILAR TO', 'NOT LIKE', 'NOT ILIKE', 'NOT SIMILAR TO'), true);
}

function special({ start }: Operation, name: string, pieces: readonly Piece[]): Expression {
  return { kind: 'special', span: since(start), name, pieces, aggregate: false };
}

function timeZone(operation: Operation): Expression {
  const keywords = oneOf('AT TIME ZONE', 'AT LOCAL');
  const zone = when(keywords === 'AT TIME ZONE', () => [' ', rightOperand(operation)]) ?? [];
  return special(operation, 'timezone', [operation.left, ` ${keywords}`, ...zone]);
}

function collate({ left, start }: Operation): Expression {
  const collation = introduced('COLLATE', dottedName);
  return { kind: 'collate', span: since(start), operand: left, collation };
}

/** Between two rows OVERLAPS is PostgreSQL's own. */
function overlaps(operation: Operation): Expression {
  const { left, start, level } = operation;
  const right = introduced('OVERLAPS', () => either(level === Precedence.rows, primary, () => rightOperand(operation)));
  if (level === Precedence.rows) return special(operation, 'overlaps', [left, ' OVERLAPS ', right]);
  return unchained(operation, { kind: 'periodPredicate', span: since(start), predicate: 'OVERLAPS', left, right });
}

function periodPredicate(operation: Operation): Expression {
  const { left, start } = operation;
  const predicate = oneOf(
    'CONTAINS',
    'EQUALS',
    'PRECEDES',
    'SUCCEEDS',
    'MEETS',
    'IMMEDIATELY PRECEDES',
    'IMMEDIATELY SUCCEEDS',
  );
  const right = rightOperand(operation);
  return unchained(operation, { kind: 'periodPredicate', span: since(start), predicate, left, right });
}
