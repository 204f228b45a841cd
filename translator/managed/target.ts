import type { Attribute, Relation } from '../../catalog/catalog.ts';
import type { ManagedValidTime } from '../../catalog/managed.ts';
import { quoteName } from '../../grammar/index.ts';
import { aggregate, aggregateCall, scalarSubquery } from '../algebra/build.ts';
import { column, sql } from '../algebra/scalar.ts';
import type { WriteTarget } from '../write/target.ts';
import { ManagedTime, NOW } from './period.ts';

/** A write over valid time goes to the versions, whose triggers then refresh the table. */
export function managedTarget(relation: Relation, managed: ManagedValidTime): WriteTarget | undefined {
  const time = new ManagedTime(managed);
  const { versions, description } = time;
  const declared = versions.validTime;
  if (!declared) return undefined;
  return {
    relation,
    // The versions' own trigger and policies pass over no row that the table's would not.
    storage: {
      ...versions,
      columns: versions.columns.map((stored) => withRulesOf(relation, stored)),
      rowSecurity: relation.rowSecurity,
      hasBeforeTriggers: false,
    },
    declared,
    keys: [...description.keys, ...(versions.sequencedKeys ?? [])],
    periodOf: (stored) => time.period(stored, time.reachAt(NOW)),
    claim(touched) {
      const places = aggregateCall(column('places'), 'array_agg', [touched.column('ctid')]);
      return sql`${quoteName(managed.store)}.claim(${scalarSubquery(aggregate(touched.plan, [], [places]), places.column)})`;
    },
  };
}

/** A key's parts all keep its value, so no column of the versions is `unique`. */
function withRulesOf(relation: Relation, stored: Attribute): Attribute {
  const { identity, generated } = relation.columns.find(({ name }) => name === stored.name) ?? {};
  return { ...stored, ...(identity && { identity }), ...(generated !== undefined && { generated }) };
}
