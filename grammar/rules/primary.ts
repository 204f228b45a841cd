import {
  accept,
  after,
  choiceRule,
  either,
  expect,
  gated,
  introduced,
  list,
  nested,
  parenthesizedList,
  repeat,
  rule,
  sees,
  when,
} from '../parser/combinators.ts';
import { at, atName, here, pastDottedName, peek, since } from '../parser/lookahead.ts';
import type { ArrayConstructor, Case, Expression, Grouping, Row, Subquery, When } from '../tree/expression.ts';
import { call } from './calls.ts';
import { expression } from './expression.ts';
import { atQuery } from './groups.ts';
import { literal, parameter } from './literals.ts';
import { dottedName, label } from './names.ts';
import { atPeriodExpression, periodExpression } from './periods.ts';
import { subquery } from './query.ts';
import { atSpecial, special } from './special.ts';
import { atTypedLiteral, typedLiteral } from './types.ts';

/** PostgreSQL's `c_expr`: an operand that needs no parentheses. The commonest come first. */
export const primary: () => Expression = choiceRule<Expression>('primary', 'an expression', () => [
  gated(atColumn, () => selections(column())),
  literal,
  gated(
    () => atQuery('expression'),
    () => selections(subqueryAs('scalar', here())),
  ),
  () => selections(group()),
  () => selections(parameter()),
  gated(atPeriodExpression, periodExpression),
  gated(atTypedLiteral, typedLiteral),
  gated(atSpecial, special),
  gated(() => peek(1) === '(', exists),
  gated(() => peek(1) === '(', row),
  gated(() => peek(1) === '(', grouping),
  gated(() => peek(pastDottedName(0)) === '(', call),
  caseExpression,
  array,
  defaultValue,
]);

function atColumn(): boolean {
  return atName() && peek(pastDottedName(0)) !== '(' && !atTypedLiteral() && !(peek() === 'SYSTEM_USER' && atSpecial());
}

function column(): Expression {
  const start = here();
  const name = dottedName();
  const star = when(peek() === '.', () => accept('. *'));
  return star ? { kind: 'star', span: since(start), qualifier: name } : { kind: 'column', span: since(start), name };
}

/** Applies the subscripts and field selections that follow an operand. */
function selections(operand: Expression): Expression {
  let result = operand;
  repeat(
    () => (peek() === '[' || peek() === '.') && !isExpansion(result),
    () => {
      result = selection(result);
    },
  );
  return result;
}

function isExpansion(node: Expression): boolean {
  return node.kind === 'star' || node.kind === 'row' || (node.kind === 'fieldSelection' && node.field === undefined);
}

const selection = rule('selection', (operand: Expression): Expression => {
  const span = () => since(operand?.span.start);
  return either(
    peek() === '.',
    (): Expression => {
      const field = introduced('.', () => either(peek() === '*', () => void expect('*'), label));
      return { kind: 'fieldSelection', span: span(), operand, field };
    },
    (): Expression => {
      expect('[');
      const lower = when(peek() !== ':', expression);
      const slice = accept(':');
      const upper = when(slice && peek() !== ']', expression);
      expect(']');
      return { kind: 'subscript', span: span(), operand, slice, lower, upper };
    },
  );
});

/** `(a)` or `(a, b)` */
function group(): Expression {
  const start = here();
  const items = parenthesizedList(expression);
  const [operand] = items;
  if (operand && items.length === 1) return { kind: 'parenthesized', span: since(start), operand };
  return { kind: 'row', span: since(start), explicit: false, items };
}

export function subqueryAs(form: Subquery['form'], start: number): Subquery {
  const query = subquery();
  return { kind: 'subquery', span: since(start), form, query };
}

function exists(): Subquery {
  const start = here();
  expect('EXISTS');
  return subqueryAs('exists', start);
}

function row(): Row {
  const start = here();
  expect('ROW (');
  const items = when(peek() !== ')', () => list(expression)) ?? [];
  expect(')');
  return { kind: 'row', span: since(start), explicit: true, items };
}

function grouping(): Grouping {
  const start = here();
  expect('GROUPING');
  const args = parenthesizedList(expression);
  return { kind: 'grouping', span: since(start), args };
}

function array(): Expression {
  const start = here();
  expect('ARRAY');
  return either(
    sees('('),
    () => subqueryAs('array', start),
    () => arrayItems(start),
  );
}

const arrayItems: (start?: number) => ArrayConstructor = rule('arrayItems', (start: number = here()) => {
  expect('[');
  const items =
    when(peek() !== ']', () =>
      either(
        at('['),
        () => list(arrayItems),
        () => list(expression),
      ),
    ) ?? [];
  expect(']');
  return { kind: 'array', span: since(start), items };
});

function caseExpression(): Case {
  const start = here();
  expect('CASE');
  return nested(() => {
    const operand = when(!sees('WHEN'), expression);
    const whens = [whenClause(), ...repeat(() => sees('WHEN'), whenClause)];
    const otherwise = after('ELSE', expression);
    expect('END');
    return { kind: 'case', span: since(start), operand, whens, otherwise };
  });
}

function whenClause(): When {
  const start = here();
  const condition = introduced('WHEN', expression);
  const result = introduced('THEN', expression);
  return { kind: 'when', span: since(start), condition, result };
}

function defaultValue(): Expression {
  const start = here();
  expect('DEFAULT');
  return { kind: 'default', span: since(start) };
}
