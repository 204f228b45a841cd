import type { Relation, View } from '../../catalog/catalog.ts';
import { type Alias, descendants, SqlError, type Table } from '../../grammar/index.ts';
import { binding, derived, extend } from '../algebra/build.ts';
import type { Plan } from '../algebra/plan.ts';
import { sql } from '../algebra/scalar.ts';
import { typed } from '../algebra/types.ts';
import { zip } from '../lists.ts';
import { attributeType } from './infer.ts';
import { CURRENT, type Modes, PLAIN } from './modes.ts';
import { bindSubquery } from './query.ts';
import { AXES, errorAt, type Scope, spanOf } from './scope.ts';
import { type RelationRows, rowType } from './table.ts';

/** The relation and, if it is a view, all that it reads. */
export function relationsUnder(root: Relation, { statement: { catalog } }: Scope): Relation[] {
  const found = new Set([root]);
  for (const relation of found) {
    for (const node of relation.view ? descendants(relation.view.query) : []) {
      const inner = node.kind === 'table' ? catalog.relation(node.name) : undefined;
      if (inner) found.add(inner);
    }
  }
  return [...found];
}

/** The view's own query in its place, so that the modes reach its tables. */
export function expandView(relation: Relation, view: View, node: Table, scope: Scope): RelationRows {
  if (!view.readable) throw errorAt(node, scope, '42501', `permission denied for view ${relation.name}`);
  const { statement, modes } = scope;
  const readsAsAnother = view.readsAsAnother || scope.view?.readsAsAnother === true;
  const query = bindSubquery(view.query, {
    statement,
    modes,
    view: { relation, at: spanOf(node, scope), readsAsAnother },
  });
  const outputs = zip(relation.columns, query.columns).map(([one, value]) =>
    binding(one.name, value, attributeType(one)),
  );
  const values = outputs.map((output) => output.column);
  const type = rowType(relation);
  const row = binding(relation.name, typed(sql`ROW(${values})::${type.sql}`, type));
  return {
    plan: extend(derived(node.alias?.name ?? relation.name, extend(query.plan, outputs)), [row]),
    columns: values.map((one) => ({ name: one.name, column: one })),
    row: row.column,
    system: [],
    periods: {},
  };
}

/** An opened view runs with its reader's rights, so it would get other rows than the policies give its owner. */
export function refuseBorrowedPolicies(relation: Relation, { view }: Scope): void {
  if (!view?.readsAsAnother || !relation.rowSecurity) return;
  throw new SqlError('0A000', `a temporal query through view "${view.relation.name}" is not supported for this user`, {
    detail: `The view reads "${relation.name}", which has row security, with the rights of its owner.`,
    at: view.at,
  });
}

// A modifier reaches through a view until it meets another. A stored view is plain SQL and has lost its own modifiers,
// so each table that one applied to is stored inside a subquery with a name like "pinned validtime". The name survives
// a dump, and is part of the stored format.

/** A table's plan as a stored view should hold it. */
export function pinAxes(plan: Plan, modes: Modes, scope: Scope): Plan {
  const axes = AXES.filter((axis) => modes[axis] !== PLAIN[axis]);
  const isStored = scope.statement.fate === 'view' && !scope.view;
  return isStored && axes.length > 0 ? derived(['pinned', ...axes].join(' '), plan) : plan;
}

/** The scope inside a subquery of this name. */
export function insideSubquery(alias: Alias | undefined, scope: Scope): Scope {
  if (!scope.view || !alias?.name.startsWith('pinned ')) return scope;
  const modes = { ...scope.modes };
  for (const axis of AXES) if (alias.name.includes(` ${axis}`)) modes[axis] = CURRENT;
  return { ...scope, modes };
}
