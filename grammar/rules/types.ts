import { spellSince } from '../parser/capture.ts';
import {
  accept,
  acceptOneOf,
  action,
  after,
  choiceRule,
  either,
  expect,
  gated,
  introduced,
  oneOf,
  parenthesized,
  parenthesizedList,
  repeat,
  rule,
  when,
} from '../parser/combinators.ts';
import { anyOf, at, here, past, pastDottedName, peek, since } from '../parser/lookahead.ts';
import { input } from '../parser/session.ts';
import type { TypedLiteral, TypeName } from '../tree/expression.ts';
import type { DottedName } from '../tree/node.ts';
import { expression } from './expression.ts';
import { atQuery } from './groups.ts';
import { integerLiteral, stringLiteral } from './literals.ts';
import { typeOrFunctionName } from './names.ts';

const builtIn = (name: string): DottedName => ['pg_catalog', name];

const FIXED_TYPES = {
  INT: 'int4',
  INTEGER: 'int4',
  SMALLINT: 'int2',
  BIGINT: 'int8',
  REAL: 'float4',
  BOOLEAN: 'bool',
  JSON: 'json',
} as const;

const MAX_FLOAT4_PRECISION = 24;

export function optionalPrecision(): number | undefined {
  return when(at('( integer'), () => Number(parenthesized(integerLiteral).value));
}

/** In `AS OF $1::date (SELECT …)` the parenthesis is not the type's. */
function optionalModifiers(): void {
  when(peek() === '(' && !atQuery('expression'), () => parenthesizedList(expression));
}

function characterType(): DottedName {
  const keyword = oneOf('CHARACTER', 'CHAR', 'VARCHAR', 'NATIONAL CHARACTER', 'NATIONAL CHAR', 'NCHAR');
  const varying = when(keyword !== 'VARCHAR', () => accept('VARYING')) ?? true;
  optionalPrecision();
  return builtIn(varying ? 'varchar' : 'bpchar');
}

function bitType(): DottedName {
  expect('BIT');
  const varying = accept('VARYING');
  optionalModifiers();
  return builtIn(varying ? 'varbit' : 'bit');
}

function numericType(): DottedName {
  oneOf('NUMERIC', 'DECIMAL', 'DEC');
  optionalModifiers();
  return builtIn('numeric');
}

function floatType(): DottedName {
  expect('FLOAT');
  return builtIn((optionalPrecision() ?? Infinity) <= MAX_FLOAT4_PRECISION ? 'float4' : 'float8');
}

function doubleType(): DottedName {
  expect('DOUBLE PRECISION');
  return builtIn('float8');
}

function timeType(): DottedName {
  const keyword = oneOf('TIMESTAMP', 'TIME');
  optionalPrecision();
  const zone = acceptOneOf('WITH TIME ZONE', 'WITHOUT TIME ZONE');
  return builtIn(keyword.toLowerCase() + (zone === 'WITH TIME ZONE' ? 'tz' : ''));
}

function intervalType(): DottedName {
  expect('INTERVAL');
  either(peek() === '(', optionalPrecision, intervalFields);
  return builtIn('interval');
}

const INTERVAL_UNITS = anyOf('YEAR MONTH DAY HOUR MINUTE SECOND');

const intervalUnit = (): string => oneOf('YEAR', 'MONTH', 'DAY', 'HOUR', 'MINUTE', 'SECOND');

const intervalFields = rule('intervalFields', (): string | undefined => {
  const from = input.position;
  return when(INTERVAL_UNITS.has(peek()), () => {
    const first = intervalUnit();
    const last = when(peek() === 'TO' && INTERVAL_UNITS.has(peek(1)), () => introduced('TO', intervalUnit)) ?? first;
    when(last === 'SECOND', optionalPrecision);
    return spellSince(from, 'upper');
  });
});

function namedType(): DottedName {
  const name = typeOrFunctionName();
  optionalModifiers();
  return name;
}

const baseType = choiceRule<DottedName>('baseType', 'a type', () => [
  gated(() => at('DOUBLE PRECISION'), doubleType),
  gated(
    () => peek(1) !== '.',
    () => sqlType(),
  ),
  namedType,
]);

const sqlType = choiceRule<DottedName>('sqlType', 'a type', () => [
  () => builtIn(FIXED_TYPES[oneOf('INT', 'INTEGER', 'SMALLINT', 'BIGINT', 'REAL', 'BOOLEAN', 'JSON')]),
  characterType,
  bitType,
  numericType,
  floatType,
  timeType,
  intervalType,
]);

function arrayBound(): void {
  expect('[');
  when(peek() !== ']', integerLiteral);
  expect(']');
}

function arrayBounds(): boolean {
  const from = input.position;
  either(
    peek() === 'ARRAY',
    () => after('ARRAY', () => when(at('[ integer'), arrayBound)),
    () => repeat(() => peek() === '[', arrayBound),
  );
  return input.position > from;
}

function typeSince(from: number, name: DottedName, array: boolean): TypeName {
  return { kind: 'typeName', span: since(input.spanAt(from).start), name, array, sql: spellSince(from, 'lower') };
}

export const typeName = rule('typeName', (): TypeName => {
  const from = input.position;
  when(peek() === 'SETOF', () => expect('SETOF'));
  const name = baseType();
  return typeSince(from, name, arrayBounds());
});

/** A type without array bounds. */
export function simpleTypeName(): TypeName {
  const from = input.position;
  return typeSince(from, baseType(), false);
}

const SECOND_WORDS = anyOf('PRECISION VARYING CHARACTER CHAR');

/** A type and then a string, which until the string looks like a column or a call. */
export function atTypedLiteral(): boolean {
  const afterName = pastDottedName(0);
  const next = peek(afterName) === '(' ? past(afterName) : afterName;
  if (peek(next) === 'string') return true;
  return SECOND_WORDS.has(peek(1)) || at('WITH TIME ZONE', next) || at('WITHOUT TIME ZONE', next);
}

export const typedLiteral = rule('typedLiteral', (): TypedLiteral => {
  const start = here();
  const takesFields = at('INTERVAL string');
  const type = simpleTypeName();
  const literal = stringLiteral();
  const fields = when(takesFields, intervalFields);
  return action(() => ({ kind: 'typedLiteral', span: since(start), type, literal, intervalFields: fields }));
});
