import { layout, type Modification, type Node, print, quoteName } from '../../grammar/index.ts';
import { binding } from '../algebra/build.ts';
import type { Modification as ModificationPlan, Projection } from '../algebra/plan.ts';
import { unsupported } from '../errors.ts';
import { bindWith } from './cte.ts';
import { bindExpression, unparenthesized } from './expression.ts';
import { bindFrom, combine } from './from.ts';
import { type Namespace, NO_NAMES } from './namespace.ts';
import { type BoundQuery, bindSubquery } from './query.ts';
import { enter, errorAt, type Scope, spanOf } from './scope.ts';
import { bindTargets } from './select.ts';
import { qualifiedName, requireRelation, scanTable } from './table.ts';

type Parts = ModificationPlan['parts'][number][];

/** A plain INSERT, UPDATE, DELETE or MERGE, of which only a subquery or a table in FROM is temporal. */
export function bindModification(node: Modification, outer: Scope): BoundQuery {
  refuseTemporalWrite(node, outer);
  const { scope, around } = bindWith(node.with, outer);
  const relation = requireRelation(node.table, scope);
  const alias = node.table.alias ?? relation.name;

  const targets: ModificationPlan['targets'][number][] = [];
  const rowsNamed = (name: string): Namespace => {
    const { plan, columns, system, row } = scanTable(relation, { ...node.table, alias: { name } }, scope);
    targets.push(plan);
    const all = [...columns, ...system];
    return {
      variables: [{ name, schema: node.table.alias ? undefined : relation.schema, columns: all, row }],
      columns: all,
    };
  };
  const alsoSeeing = (namespace: Namespace, names: readonly string[]): Namespace => {
    const others = names.filter((name) => !namespace.variables.some((variable) => variable.name === name));
    return {
      ...namespace,
      variables: [...namespace.variables, ...others.flatMap((name) => rowsNamed(name).variables)],
    };
  };

  const target = rowsNamed(alias);
  const items =
    node.kind === 'update'
      ? node.from
      : node.kind === 'delete'
        ? node.using
        : node.kind === 'merge'
          ? [node.source]
          : [];
  const from = items.length > 0 ? bindFrom(items, scope) : undefined;
  const both = from && items[0] ? combine(target, from, items[0], scope) : target;
  let query: Projection | undefined;

  const partsOf = (part: Node, names: Namespace): Parts => {
    const inner = enter(scope, names, node.kind.toUpperCase());
    const children = (seen: Namespace): Parts =>
      layout(part).flatMap((piece) => (typeof piece === 'string' ? piece : partsOf(piece, seen)));
    switch (part.kind) {
      case 'targetTable':
        return [
          `${part.only ? 'ONLY ' : ''}${qualifiedName(relation)}`,
          ...(part.portion ? [' ', print(part.portion)] : []),
          ` AS ${quoteName(alias)}`,
        ];
      case 'query':
        // VALUES stays where it is: only there can it hold DEFAULT, and take its types from the table.
        if (part.body.kind === 'values' && print(part) === print(part.body))
          return [bindExpression(part.body, enter(scope, NO_NAMES, 'VALUES'))];
        query = bindSubquery(part, scope, { outermost: true, keepUntyped: true });
        return [{ clause: 'query' }];
      case 'onConflict':
        return layout(part).flatMap((piece) => {
          if (typeof piece === 'string') return piece;
          return piece.kind === 'indexElement' || piece === part.keyPredicate
            ? print(piece)
            : partsOf(piece, conflicting());
        });
      case 'mergeWhen':
        return children(part.match === 'MATCHED' ? both : part.match === 'NOT MATCHED' ? (from ?? NO_NAMES) : target);
      case 'assignment': {
        const value = unparenthesized(part.value);
        if (!part.multiple || value.kind !== 'subquery') return children(names);
        const list = part.columns.map(print).join(', ');
        return [`(${list}) = `, { kind: 'subquery', form: 'scalar', ...bindSubquery(value.query, inner) }];
      }
      case 'mergeUpdate':
      case 'mergeInsert':
        return children(names);
      default:
        return [bindExpression(part, inner)];
    }
  };
  let withExcluded: Namespace | undefined;
  const conflicting = (): Namespace => (withExcluded ??= alsoSeeing(target, ['excluded']));

  // The FROM list is printed as a whole, in the place of its first item.
  const [first, ...others] = items;
  const body = {
    ...node,
    modifier: undefined,
    with: undefined,
    returning: undefined,
    ...(others.length > 0 && { from: [first], using: [first] }),
  };
  const parts = layout(body as Modification).flatMap((piece): Parts => {
    if (typeof piece === 'string') return [piece];
    return piece === first ? [{ clause: 'from' }] : partsOf(piece, both);
  });

  if (node.returning?.aliases.length)
    throw unsupported('RETURNING WITH in a temporal statement', spanOf(node.returning, scope));
  const merged = node.kind === 'merge' && from ? combine(from, target, node.source, scope) : both;
  const outputs = node.returning
    ? bindTargets(node.returning.targets, enter(scope, alsoSeeing(merged, ['old', 'new']), 'RETURNING'))
    : [];
  const returning = outputs.map(({ name, value }) => ({ ...binding(name, value), name }));
  const plan: ModificationPlan = { kind: 'modification', targets, from: from?.plan, query, parts, returning };
  return { plan: around(plan), columns: returning, periods: [] };
}

function refuseTemporalWrite(node: Modification, scope: Scope): void {
  const { modifier, table } = node;
  const command = node.kind.toUpperCase();
  const { validtime, transactiontime } = scope.modes;
  if (transactiontime.kind === 'as of' && transactiontime.written === 'as a setting') {
    throw errorAt(
      node,
      scope,
      '25006',
      `cannot execute ${command} while atsql.as_of is set`,
      'RESET atsql.as_of to return to the present.',
    );
  }
  const onTransactionTime =
    modifier?.asOf ?? (modifier?.transactiontime?.kind === 'current' ? undefined : modifier?.transactiontime);
  if (onTransactionTime || transactiontime.kind !== 'current' || table.portion?.name === 'transactiontime') {
    const hint = 'To copy past rows into the present, put the modifier on a subquery.';
    throw errorAt(onTransactionTime ?? node, scope, '0A000', 'the past of transaction time cannot be modified', hint);
  }
  const onValidTime =
    modifier?.setValidtime ?? (modifier?.validtime?.kind === 'current' ? undefined : modifier?.validtime);
  if (onValidTime || validtime.kind !== 'current' || table.portion?.name === 'validtime') {
    throw unsupported(`${command} over valid time`, spanOf(onValidTime ?? node, scope));
  }
}
