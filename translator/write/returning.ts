import { binding } from '../algebra/build.ts';
import type { Binding } from '../algebra/plan.ts';
import { type Column, mapOperands, type Scalar, sql, text } from '../algebra/scalar.ts';
import { columnsOf, columnsUsedBy } from '../algebra/traverse.ts';
import { builtinType, typed } from '../algebra/types.ts';
import { type Namespace, NO_NAMES } from '../bind/namespace.ts';
import { enter } from '../bind/scope.ts';
import { bindTargets } from '../bind/select.ts';
import { StoredRow } from './stored-row.ts';
import { refuseSets } from './values.ts';
import type { Decision, Write } from './write.ts';
import type { Wanted } from './writer.ts';

/** The RETURNING list, which is computed from the portions once they are written. */
export interface Returning extends Wanted {
  readonly outputs: readonly (Binding & { readonly name: string })[];
}

export function bindReturning(decision: Decision, choice: Column, { node, target, scope }: Write): Returning {
  const written = new StoredRow(target, node.table, scope);
  if (!node.returning) return { written, own: [], context: [], outputs: [] };

  const { row, from = NO_NAMES, actions } = decision;
  const own = written.namespace();
  const [first, second] = node.kind === 'merge' ? [from, own] : [own, from];
  const variables = [...first.variables, ...second.variables];
  const versions = { OLD: row, NEW: actions.some(({ kind }) => kind === 'delete') ? undefined : written };
  for (const which of ['OLD', 'NEW'] as const) {
    const name = node.returning.aliases.find((alias) => alias.row === which)?.name ?? which.toLowerCase();
    if (!variables.some((variable) => variable.name === name))
      variables.push(...(versions[which]?.namespace(name).variables ?? []));
  }
  const names: Namespace = { variables, columns: [...first.columns, ...second.columns] };

  const actionName = typed(
    sql`(ARRAY[${actions.map(({ kind }) => text(kind.toUpperCase()))}]::text[])[${choice}]`,
    builtinType('text'),
  );
  const withAction = (scalar: Scalar): Scalar =>
    node.kind === 'merge' && isMergeAction(scalar) ? actionName : mapOperands(scalar, withAction);
  const outputs = bindTargets(node.returning.targets, enter(scope, names, 'RETURNING')).map(({ name, value }) => ({
    ...binding(name, withAction(value)),
    name,
  }));

  const at = node.returning.span;
  refuseSets(
    outputs.map(({ value }) => ({ value, at })),
    'RETURNING',
  );

  const used = columnsUsedBy([...outputs.map(({ value }) => value), written.validTime.column]);
  const available = columnsOf(decision.plan).add(choice);
  return { written, outputs, own: written.neededFor(used), context: [...used].filter((one) => available.has(one)) };
}

function isMergeAction(scalar: Scalar): boolean {
  return (
    scalar.kind === 'template' &&
    scalar.parts.every((part) => typeof part === 'string') &&
    /^merge_action\s*\(\s*\)$/i.test(scalar.parts.join(''))
  );
}
