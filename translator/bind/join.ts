import type { Join } from '../../grammar/index.ts';
import { binding, extend, join } from '../algebra/build.ts';
import type { Binding } from '../algebra/plan.ts';
import { allOf, type Column, type Scalar, sql, TRUE, template } from '../algebra/scalar.ts';
import { columnsOf, dependsOn } from '../algebra/traverse.ts';
import { commonType } from '../algebra/types.ts';
import { bindExpression } from './expression.ts';
import { bindFromItem, combine } from './from.ts';
import { type BoundFrom, type Dependency, type Named, type Namespace, visible } from './namespace.ts';
import { enter, errorAt, type Scope, spanOf } from './scope.ts';

const TYPES = { INNER: 'inner', CROSS: 'inner', LEFT: 'left', RIGHT: 'right', FULL: 'full' } as const;

export function bindJoin(node: Join, scope: Scope, before: Namespace): BoundFrom {
  const type = TYPES[node.type];
  const left = bindFromItem(node.left, scope, before);
  const right = bindFromItem(node.right, scope, combine(before, left, node, scope));
  if ((type === 'right' || type === 'full') && dependsOn(right.plan, columnsOf(left.plan))) {
    throw errorAt(node.right, scope, '42P10', 'the combining JOIN type must be INNER or LEFT for a LATERAL reference');
  }
  const both = combine(left, right, node, scope);
  if (!node.using && !node.natural) {
    const condition = node.on && bindExpression(node.on, enter(scope, both, 'JOIN conditions'));
    return { ...both, plan: join(type, left.plan, right.plan, condition) };
  }

  const rightNames = new Set(visible(right.columns).map(({ name }) => name));
  const names = node.using ?? visible(left.columns).flatMap(({ name }) => (rightNames.has(name) ? [name] : []));
  const pairs = names.map((name) => {
    const [a, b] = [sharedColumn(left, name, 'left', node, scope), sharedColumn(right, name, 'right', node, scope)];
    return { name, a, b, merged: merge(type, name, a.column, b.column) };
  });
  const tests = pairs.map(
    ({ a, b }): Scalar => template([a.column, ' = ', b.column], { operator: { name: '=' }, at: spanOf(node, scope) }),
  );
  const merged = pairs.map(({ name, merged: { column } }): Named => ({ name, column }));
  const replaced = new Set(pairs.flatMap(({ a, b }) => [a, b]));
  // Where the merged column is one side's, converted, grouping by either is grouping by both.
  const dependencies = pairs.flatMap(({ a, b, merged: { column } }): Dependency[] => {
    const side = type === 'right' ? b.column : a.column;
    if (type === 'full' || side === column) return [];
    return [
      { key: [column], determines: [side] },
      { key: [side], determines: [column] },
    ];
  });
  return {
    plan: extend(
      join(type, left.plan, right.plan, tests.length > 0 ? allOf(tests) : TRUE),
      pairs.map((pair) => pair.merged),
    ),
    variables: [...both.variables, ...(node.usingAlias ? [{ name: node.usingAlias, columns: merged }] : [])],
    columns: [...merged, ...both.columns.filter((one) => !replaced.has(one))],
    dependencies: [...dependencies, ...(both.dependencies ?? [])],
  };
}

function sharedColumn({ columns }: Namespace, name: string, side: string, node: Join, scope: Scope): Named {
  const [first, second] = columns.filter((one) => one.name === name && !(node.natural && one.hidden));
  if (second)
    throw errorAt(node, scope, '42702', `common column name "${name}" appears more than once in ${side} table`);
  if (!first)
    throw errorAt(node, scope, '42703', `column "${name}" specified in USING clause does not exist in ${side} table`);
  return first;
}

/** The one column that USING makes of two, in their common type. */
function merge(type: (typeof TYPES)[keyof typeof TYPES], name: string, a: Column, b: Column): Binding {
  const [kept, other] = type === 'right' ? [b, a] : [a, b];
  if (type !== 'full' && a.type && a.type.sql === b.type?.sql) return { column: kept, value: kept };
  // COALESCE takes its type from left to right, as USING does.
  const value = type === 'right' ? sql`CASE WHEN true THEN ${kept} ELSE ${other} END` : sql`coalesce(${a}, ${b})`;
  return binding(name, value, commonType([a.type, b.type]));
}
