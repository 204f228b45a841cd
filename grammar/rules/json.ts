import { StringConstant } from '../lexer/vocabulary.ts';
import { child } from '../parser/capture.ts';
import {
  accept,
  acceptOneOf,
  action,
  after,
  choiceRule,
  either,
  expect,
  introduced,
  list,
  oneOf,
  parenthesizedList,
  repeat,
  rule,
  take,
  when,
} from '../parser/combinators.ts';
import { anyOf, at, peek } from '../parser/lookahead.ts';
import type { ColumnDefinition } from '../tree/from.ts';
import { argument, sortKey } from './calls.ts';
import { atDoubledGroup, holdsQuery } from './groups.ts';
import { label, name } from './names.ts';
import { query } from './query.ts';
import { keywordCall, operand } from './special.ts';
import { typeName } from './types.ts';
import { documentColumn } from './xml.ts';

export const jsonFunction: () => string = choiceRule<string>('jsonFunction', 'a function', () => [
  () => keywordCall('JSON', () => [value(), optionalUniqueness()]),
  () => keywordCall('JSON_SCALAR', operand),
  () => keywordCall('JSON_SERIALIZE', () => [value(), returning()]),
  () => keywordCall('JSON_OBJECT', () => [when(atItems(), () => list(member)), objectOptions()]),
  () => keywordCall('JSON_OBJECTAGG', () => [member(), objectOptions()]),
  () => keywordCall('JSON_ARRAY', () => [when(atItems(), arrayItems), returning()]),
  () => keywordCall('JSON_ARRAYAGG', () => [value(), ordering(), nullHandling(), returning()]),
  () => keywordCall('JSON_EXISTS', () => [documentAndPath(), passing(), behaviors()]),
  () => keywordCall('JSON_VALUE', () => [documentAndPath(), passing(), returning(), behaviors()]),
  () => keywordCall('JSON_QUERY', () => [documentAndPath(), passing(), returning(), wrapping(), behaviors()]),
]);

const atItems = (): boolean => peek() !== ')' && peek() !== 'RETURNING';

const format = (): unknown => after('FORMAT JSON', () => after('ENCODING', name));

const value = rule('jsonValue', (): unknown => [operand(), format()]);

const returning = rule('jsonReturning', (): unknown => after('RETURNING', () => [child(typeName), format()]));

const nullHandling = (): unknown => acceptOneOf('NULL ON NULL', 'ABSENT ON NULL');

const ordering = (): unknown => after('ORDER BY', () => list(() => child(sortKey)));

const objectOptions = (): unknown => [nullHandling(), optionalUniqueness(), returning()];

const documentAndPath = (): unknown => [value(), introduced(',', operand)];

const passing = (): unknown => after('PASSING', () => list(() => [value(), introduced('AS', label)]));

export function optionalUniqueness(): void {
  acceptOneOf('WITH UNIQUE KEYS', 'WITH UNIQUE', 'WITHOUT UNIQUE KEYS', 'WITHOUT UNIQUE');
}

/** `key VALUE value` or `key : value`, or a lone argument of the older function named json_object. */
function member(): void {
  child(argument);
  when(acceptOneOf('VALUE', ':') !== undefined, value);
}

function arrayItems(): void {
  const isQuery = holdsQuery(-1, 'expression') && !atDoubledGroup(-1);
  either(
    isQuery,
    () => [child(query), format()],
    () => [list(value), nullHandling()],
  );
}

const wrapping = rule('jsonWrapping', (): void => {
  when(peek() === 'WITH' || peek() === 'WITHOUT', () => {
    oneOf('WITHOUT', 'WITH CONDITIONAL', 'WITH UNCONDITIONAL', 'WITH');
    accept('ARRAY');
    expect('WRAPPER');
  });
  when(acceptOneOf('KEEP QUOTES', 'OMIT QUOTES') !== undefined, () => accept('ON SCALAR STRING'));
});

const BEHAVIORS = anyOf('DEFAULT ERROR NULL TRUE FALSE UNKNOWN EMPTY');

const behaviors = rule('jsonBehaviors', (): void => {
  repeat(
    () => BEHAVIORS.has(peek()),
    () => {
      const behavior = oneOf('DEFAULT', 'ERROR', 'NULL', 'TRUE', 'FALSE', 'UNKNOWN', 'EMPTY');
      when(behavior === 'DEFAULT', operand);
      when(behavior === 'EMPTY', () => acceptOneOf('ARRAY', 'OBJECT'));
      oneOf('ON EMPTY', 'ON ERROR');
    },
  );
});

export function jsonTable(): ColumnDefinition[] {
  introduced('JSON_TABLE (', documentAndPath);
  after('AS', name);
  passing();
  const columns = jsonColumns();
  behaviors();
  expect(')');
  return columns;
}

/** A path's own columns come out before those of the paths nested in it, whatever order they are written in. */
const jsonColumns: () => ColumnDefinition[] = rule('jsonColumns', () => {
  expect('COLUMNS');
  const items = parenthesizedList(() =>
    either(at('NESTED string') || at('NESTED PATH string'), nestedPath, jsonColumn),
  );
  return action(() => [...items.filter((item) => !Array.isArray(item)), ...items.filter(Array.isArray)].flat());
});

function nestedPath(): ColumnDefinition[] {
  oneOf('NESTED PATH', 'NESTED');
  take(StringConstant);
  after('AS', name);
  return jsonColumns();
}

function jsonColumn(): ColumnDefinition {
  return documentColumn(() => {
    either(peek() === 'EXISTS', () => expect('EXISTS'), format);
    after('PATH', () => take(StringConstant));
    wrapping();
    behaviors();
  });
}
