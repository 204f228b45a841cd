import { TypeOrFunctionName } from '../lexer/vocabulary.ts';
import {
  accept,
  acceptOneOf,
  after,
  either,
  expect,
  introduced,
  list,
  oneOf,
  refuseIf,
  rule,
  when,
} from '../parser/combinators.ts';
import { anyOf, atCategory, atName, here, peek, since } from '../parser/lookahead.ts';
import type {
  Call,
  Expression,
  Frame,
  FrameBound,
  NamedArgument,
  SortKey,
  Window,
  WindowName,
} from '../tree/expression.ts';
import { expression } from './expression.ts';
import { label, name, operator, typeOrFunctionName } from './names.ts';

export function argument(): Expression | NamedArgument {
  return either(atCategory(TypeOrFunctionName) && (peek(1) === '=>' || peek(1) === ':='), namedArgument, expression);
}

function namedArgument(): NamedArgument {
  const start = here();
  const parameter = label();
  oneOf('=>', ':=');
  const value = expression();
  return { kind: 'namedArgument', span: since(start), name: parameter, value };
}

/** A call without the clauses that may follow its arguments, as in FROM. */
export function application(): Call {
  const start = here();
  const callee = typeOrFunctionName();
  expect('(');
  const star = when(peek() === '*', () => accept('*')) ?? false;
  const quantifier = when(!star && peek() !== ')', () => acceptOneOf('DISTINCT', 'ALL'));
  let variadic = false;
  const variadicArgument = (): Expression | NamedArgument => {
    refuseIf(variadic, 'expected no argument after the VARIADIC one');
    variadic = when(!quantifier && peek() === 'VARIADIC', () => accept('VARIADIC')) ?? false;
    return argument();
  };
  const args = when(!star && (peek() !== ')' || quantifier !== undefined), () => list(variadicArgument)) ?? [];
  const orderBy = when(!star, orderByClause) ?? [];
  expect(')');
  const distinct = quantifier === 'DISTINCT';
  return { kind: 'call', span: since(start), name: callee, args, variadic, star, distinct, orderBy, withinGroup: [] };
}

const CALL_CLAUSES = anyOf('WITHIN FILTER IGNORE RESPECT OVER');

export const call: () => Call = rule('call', (): Call => {
  const start = here();
  const applied = application();
  const withClauses = when(CALL_CLAUSES.has(peek()), (): Call => {
    const withinGroup = after('WITHIN GROUP', () => closed(introduced('( ORDER BY', () => list(sortKey)))) ?? [];
    const filter = filterClause();
    const nulls = acceptOneOf('IGNORE NULLS', 'RESPECT NULLS');
    const nullTreatment = nulls && (nulls === 'IGNORE NULLS' ? 'IGNORE' : 'RESPECT');
    const over = overClause();
    return { ...applied, span: since(start), withinGroup, filter, nullTreatment, over };
  });
  return withClauses ?? applied;
});

function closed<Result>(result: Result): Result {
  expect(')');
  return result;
}

export function filterClause(): Expression | undefined {
  return after('FILTER (', () => closed(introduced('WHERE', expression)));
}

export function overClause(): Window | WindowName | undefined {
  return after('OVER', () => either(peek() === '(', window, windowName));
}

export function orderByClause(): SortKey[] | undefined {
  return after('ORDER BY', () => list(sortKey));
}

export const sortKey: () => SortKey = rule('sortKey', (): SortKey => {
  const start = here();
  const key = expression();
  const direction = acceptOneOf('ASC', 'DESC');
  const using = when(!direction, () => after('USING', operator));
  const nulls = after('NULLS', () => oneOf('FIRST', 'LAST'));
  return { kind: 'sortKey', span: since(start), expression: key, direction, using, nulls };
});

function windowName(): WindowName {
  const start = here();
  const referred = name();
  return { kind: 'windowName', span: since(start), name: referred };
}

const WINDOW_CLAUSES = anyOf('PARTITION ROWS RANGE GROUPS');

export const window: () => Window = rule('window', (): Window => {
  const start = here();
  expect('(');
  const base = when(atName() && !WINDOW_CLAUSES.has(peek()), name);
  const partitionBy = after('PARTITION BY', () => list(expression)) ?? [];
  const orderBy = orderByClause() ?? [];
  const frameStart = here();
  const unit = acceptOneOf('ROWS', 'RANGE', 'GROUPS');
  const frame = when(unit !== undefined, () => frameExtent(unit as Frame['unit'], frameStart));
  expect(')');
  return { kind: 'window', span: since(start), base, partitionBy, orderBy, frame };
});

function frameExtent(unit: Frame['unit'], start: number): Frame {
  const between = accept('BETWEEN');
  const from = frameBound();
  const to = when(between, () => introduced('AND', frameBound));
  const exclude = after('EXCLUDE', () => oneOf('CURRENT ROW', 'GROUP', 'TIES', 'NO OTHERS'));
  return { kind: 'frame', span: since(start), unit, from, to, exclude };
}

const SIDES = anyOf('PRECEDING FOLLOWING');

function frameBound(): FrameBound {
  const start = here();
  const current = peek() === 'CURRENT' && peek(1) === 'ROW';
  const unbounded = peek() === 'UNBOUNDED' && SIDES.has(peek(1));
  const offset = when(!current, () => either(unbounded, () => void expect('UNBOUNDED'), expression));
  const side = either(
    current,
    () => oneOf('CURRENT ROW'),
    () => oneOf('PRECEDING', 'FOLLOWING'),
  );
  return { kind: 'frameBound', span: since(start), side, offset };
}
