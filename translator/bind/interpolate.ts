import type { Relation } from '../../catalog/catalog.ts';
import { type Call, SqlError, type Table } from '../../grammar/index.ts';
import { filter, scalarSubquery } from '../algebra/build.ts';
import { type Column, equals, hasSubquery, type Scalar, sql } from '../algebra/scalar.ts';
import { builtinType, castTo, isNumber, typed, typeOf } from '../algebra/types.ts';
import { unsupported } from '../errors.ts';
import { zip } from '../lists.ts';
import { ManagedTime } from '../managed/period.ts';
import { instantOn } from '../time/asked.ts';
import { countsIntegers, type Domain, domainOf } from '../time/domain.ts';
import { lookupKeys } from './declared.ts';
import { bindExpression, unparenthesized } from './expression.ts';
import { validModeOf } from './managed.ts';
import type { Mode } from './modes.ts';
import { type RangeVariable, requireVariable } from './namespace.ts';
import { meet } from './period.ts';
import { errorAt, type Scope, spanOf } from './scope.ts';
import { readRelation } from './table.ts';

/** How a table in FROM was read, so that its other versions can be read alike. */
export interface Reading {
  readonly relation: Relation;
  readonly node: Table;
  readonly scope: Scope;
}

/** No word is reserved: the user's own function of this name keeps its meaning. */
export function isInterpolation({ name }: Call, { statement }: Scope): boolean {
  return name.length === 1 && name[0] === 'interpolate' && statement.catalog.routines(name).length === 0;
}

/**
 * `INTERPOLATE(r.x, rate)` as of t, for a version valid from s until e:
 *
 *   (coalesce(
 *     (SELECT ARRAY[r.x + (next.x - r.x) * (t - s) / (e - s)] FROM the_table AS OF e next WHERE same key),
 *     ARRAY[r.x + rate * (t - s)]))[1]
 *
 * A version of the key that holds at e starts there, since versions do not overlap. The arrays tell a next version
 * whose value is NULL from no next version.
 */
export function bindInterpolation(node: Call, scope: Scope): Scalar {
  const { variable, reading, position, rate } = argumentsOf(node, scope);
  const at = spanOf(node, scope);
  const own = (column: Column): Scalar => ({ kind: 'reference', column, name: `${variable.name}.${column.name}`, at });
  const period = variable.periods?.validtime;
  const domain = domainOf(period?.type);
  const { managed } = reading.relation;
  const mode = managed
    ? validModeOf(new ManagedTime(managed), reading.node, reading.scope)
    : reading.scope.modes.validtime;
  if (!period || !domain) throw errorAt(node, scope, '42809', `"${variable.name}" has no valid time`);
  if (mode.kind !== 'as of' || reading.scope.modes.validtime.kind !== 'as of') {
    const hint = 'Its value differs at every instant. Ask with VALIDTIME AS OF, or sample it with EVERY.';
    throw unsupported('INTERPOLATE on a table that is not read as of a valid time', at, hint);
  }
  if (reading.node.times.length > 0 && Object.values(reading.scope.modes).some(isComputed)) {
    throw unsupported('INTERPOLATE with a subquery in a FOR clause', at, 'Put the instant in a modifier.');
  }

  const [start, end] = ['lower', 'upper'].map((side) =>
    typed(sql`${side}(${own(period)})`, builtinType(domain.type)),
  ) as [Scalar, Scalar];
  const validtime = { kind: 'as of', instant: end, met: new Set<Domain>(), at } as const;
  const next = readRelation(
    reading.relation,
    { ...reading.node, alias: { kind: 'alias', name: 'next', columns: [], span: node.span } },
    { ...reading.scope, modes: { ...reading.scope.modes, validtime } },
  );
  const pairs = zip(variable.columns, next.columns).map(([here, there]) => [own(here.column), there.column] as const);
  const key = keyOf(reading.relation, node, scope);
  const sameKey = pairs
    .filter((_, i) => key.includes(reading.relation.columns[i]?.name ?? ''))
    .map((pair) => equals(...pair));

  const [value, nextValue] = pairs[position] ?? [];
  if (!value || !nextValue || !isNumber(nextValue.type)) {
    throw errorAt(node, scope, '42804', 'INTERPOLATE needs a column of a numeric type');
  }
  const type = typeOf(nextValue)?.base.startsWith('float') ? 'float8' : 'numeric';
  const since = (instant: Scalar): Scalar => castTo(type, distance(domain, start, instant));
  const elapsed = since(instantOn(meet('validtime', domain, scope), mode.instant, mode.at));
  const first = castTo(type, value);
  const onLine = sql`ARRAY[${first} + (${castTo(type, nextValue)} - ${first}) * ${elapsed} / ${since(end)}]`;
  const predicted = rate ? sql`${first} + ${castTo(type, rate)} * ${elapsed}` : first;
  const between = scalarSubquery(filter(next.plan, ...sameKey), onLine);
  return typed(sql`(coalesce(${between}, ARRAY[${predicted}]))[1]`, builtinType(type));
}

function argumentsOf(
  node: Call,
  scope: Scope,
): { variable: RangeVariable; reading: Reading; position: number; rate: Scalar | undefined } {
  const [first, rate, surplus] = node.args;
  const column = first?.kind === 'namedArgument' ? undefined : first && unparenthesized(first);
  if (column?.kind !== 'column' || column.name.length < 2 || surplus || node.over || node.filter || node.distinct) {
    const hint = 'Write INTERPOLATE(alias.column) or INTERPOLATE(alias.column, rate).';
    throw errorAt(node, scope, '42883', 'INTERPOLATE takes a column with its table, and perhaps a rate', hint);
  }
  // This reports a column that does not exist.
  bindExpression(column, scope);
  const variable = requireVariable(column.name.slice(0, -1), column, scope);
  const { reading } = variable;
  if (!reading)
    throw unsupported('INTERPOLATE on a subquery or function', spanOf(column, scope), 'Use it on the table.');
  const position = variable.columns.findIndex(({ name }) => name === column.name.at(-1));
  return { variable, reading, position, rate: rate && bindExpression(rate, scope) };
}

function keyOf(relation: Relation, node: Call, scope: Scope): readonly string[] {
  const sequenced = relation.sequencedKeys?.toSorted((a, b) => Number(b.primary) - Number(a.primary))[0]?.columns;
  // A primary key without a period column tells versions apart, not the things that they are versions of.
  const ordinary = lookupKeys(relation).find((key) => relation.managed || key.length < relation.primaryKey.length);
  const key = sequenced ?? ordinary;
  if (key) return key;
  throw new SqlError('42P10', `INTERPOLATE needs a key to find the next version of a row of "${relation.name}"`, {
    hint: `Add a ${relation.managed ? '' : 'VALIDTIME '}PRIMARY KEY.`,
    at: spanOf(node, scope),
  });
}

/** In days, seconds or units. */
function distance(domain: Domain, from: Scalar, to: Scalar): Scalar {
  if (countsIntegers(domain)) return sql`${castTo('numeric', to)} - ${from}`;
  return domain.type === 'date' ? sql`${to} - ${from}` : sql`extract(epoch FROM ${to} - ${from})`;
}

/** Such an instant lives in a CTE around the table alone. */
function isComputed(mode: Mode): boolean {
  return mode.kind === 'as of' && hasSubquery(mode.instant);
}
