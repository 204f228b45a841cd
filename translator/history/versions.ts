import type { Relation } from '../../catalog/catalog.ts';
import type { History } from '../../catalog/history.ts';
import { quoteDotted, quoteName, type Span, SqlError } from '../../grammar/index.ts';
import { extend, filter } from '../algebra/build.ts';
import type { Alias, Binding, Plan } from '../algebra/plan.ts';
import { type Column, column, type Scalar, sql } from '../algebra/scalar.ts';
import { zip } from '../lists.ts';
import { DOMAINS, type Period, rangeOf } from '../time/domain.ts';
import { type StoredPeriod, storedAsCarried } from '../time/stored-period.ts';
import { keyedAt, keyedSince, oneKeyAt } from './keyed.ts';
import { keylessSince } from './keyless.ts';
import { type Context, refinable } from './refine.ts';
import { type Field, STAMP, Store } from './store.ts';

const TIME = DOMAINS.timestamptz;

/** The versions that a query needs: those of one instant, or at least those that overlap a period. */
export type Reach = { readonly instant: Scalar } | { readonly period: Period };

export interface Versions {
  readonly plan: Plan;
  /** The table's, in its order. */
  readonly columns: readonly Column[];
  readonly row: Column;
  /** Its `range` is exact. Its bounds are exact only inside the reach, and cheaper. */
  readonly period: StoredPeriod;
  /** The earliest instant that the history knows, or minus infinity. */
  readonly begins: Scalar;
}

/** A table's past and present rows. The plan fails with 55000 if it reaches back before the history begins. */
export function versionsOf(relation: Relation, history: History, reach: Reach, alias: Alias, at?: Span): Versions {
  if (history.refusal) throw new SqlError('55000', history.refusal.message, { ...history.refusal, at });
  const columns = relation.columns.map(({ name, type }) => column(name, type));
  const fields = zip(relation.columns, columns).flatMap(([attribute, own]): Field[] => {
    const slot = history.slots.find(({ column }) => column === attribute.name);
    return slot ? [{ attribute, slot, column: own }] : [];
  });
  const store = new Store(relation, history, fields, at);
  const bounds = { start: column('start', STAMP), knownStart: column('start', STAMP), end: store.ended };

  const rowType = quoteDotted([relation.schema, relation.name]);
  const row = column(relation.name, { sql: rowType, base: relation.name, sortable: false, fields: relation.columns });
  const build = (context?: Context): Plan => {
    const rows = filter(rowsOf(store, reach, bounds, context), store.covers(earliestOf(reach)));
    const whole = { column: row, value: sql`ROW(${columns})::${rowType}` };
    return extend(extend(rows, computed(history, columns)), [whole]);
  };
  const period = {
    ...storedAsCarried(TIME, { from: bounds.knownStart, to: bounds.end }),
    range: rangeOf(TIME, { from: bounds.start, to: bounds.end }),
  };
  return { plan: refinable(alias, build), columns, row, period, begins: store.begins };
}

function rowsOf(
  store: Store,
  reach: Reach,
  { start, knownStart }: Record<'start' | 'knownStart', Column>,
  context?: Context,
): Plan {
  const from = 'instant' in reach ? reach.instant : reach.period.from;
  const since = from === TIME.always.from ? undefined : from;
  const withKnownStart = (plan: Plan): Plan => extend(plan, [{ column: knownStart, value: start }]);

  if (store.keyFields.length === 0) {
    const versions = withKnownStart(keylessSince(store, context?.uses(start) === false ? since : undefined, start));
    return 'instant' in reach ? filter(versions, sql`${start} <= ${from}`, store.endsAfter(from)) : versions;
  }
  if ('period' in reach) return keyedSince(store, since, start, knownStart);
  const key = store.keyFields.flatMap((field) =>
    field.slot.isEnum ? [] : (context?.requiredValue(field.column) ?? []),
  );
  const isOneKey = key.length === store.keyFields.length;
  return withKnownStart(isOneKey ? oneKeyAt(store, from, start, key) : keyedAt(store, from, start));
}

/** A period that is open at the start begins with the history, so only its end can lie before that. */
function earliestOf(reach: Reach): Scalar {
  if ('instant' in reach) return reach.instant;
  const { from, to } = reach.period;
  return from === TIME.always.from ? to : sql`coalesce(nullif(${from}, '-infinity'), ${to})`;
}

/** Virtual columns are not in the entries. Their SQL names its inputs, so a subquery gives them those names. */
function computed(history: History, columns: readonly Column[]): Binding[] {
  return columns.flatMap((result) => {
    const definition = history.computed.find(({ column }) => column === result.name);
    if (!definition) return [];
    const inputs = columns.filter(({ name }) => definition.inputs.includes(name));
    const named = inputs.map((input) => sql`${input} AS ${quoteName(input.name)}`);
    const value = sql`(SELECT (${definition.sql})::${result.type?.sql ?? ''} FROM (SELECT ${named}) AS inputs)`;
    return [{ column: result, value }];
  });
}
