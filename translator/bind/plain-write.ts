import {
  layout,
  type Modification,
  type Node,
  print,
  type Query,
  quoteName,
  type Values,
} from '../../grammar/index.ts';
import { binding } from '../algebra/build.ts';
import type { Modification as ModificationPlan } from '../algebra/plan.ts';
import { quietly, unsupported } from '../errors.ts';
import { bindWith } from './cte.ts';
import { declaredTime } from './declared.ts';
import { type Destination, withColumnLists } from './destination.ts';
import { bindExpression, unparenthesized } from './expression.ts';
import { bindFrom, combine } from './from.ts';
import { type Namespace, NO_NAMES } from './namespace.ts';
import { type BoundQuery, bindSubquery } from './query.ts';
import { enter, type Scope, spanOf } from './scope.ts';
import { bindTargets } from './select.ts';
import { qualifiedName, scanTable } from './table.ts';

type Parts = ModificationPlan['parts'][number][];

/** A write that splits no row: a plain one of which only a subquery or a table in FROM is temporal, or a nonsequenced one. */
export function bindPlainWrite(written: Modification, destination: Destination, outer: Scope): BoundQuery {
  const { scope, around } = bindWith(written.with, outer);
  const { relation, table } = destination;
  const alias = written.table.alias ?? relation.name;
  const source = written.kind === 'insert' ? written.source : undefined;
  const query =
    source && !isBareValues(source) ? bindSubquery(source, scope, { outermost: true, keepUntyped: true }) : undefined;
  const node = withColumnLists(written, destination, query?.columns.length);

  const targets: ModificationPlan['targets'][number][] = [];
  const rowsNamed = (name: string): Namespace => {
    const { plan, columns, system, row } = scanTable(table, { ...node.table, alias: { name } }, scope);
    const declared = quietly(() => table.validTime);
    const period = declared && binding('validtime', declaredTime(table, declared, columns).stored.range);
    targets.push({ ...plan, computed: period && [period] });
    const all = [...destination.columns.flatMap((shown) => columns.filter((one) => one.name === shown)), ...system];
    const schema = node.table.alias ? undefined : relation.schema;
    return {
      variables: [{ name, schema, columns: all, row, periods: period && { validtime: period.column } }],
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

  const partsOf = (part: Node, names: Namespace): Parts => {
    const inner = enter(scope, names, node.kind.toUpperCase());
    const children = (seen: Namespace): Parts =>
      layout(part).flatMap((piece) => (typeof piece === 'string' ? piece : partsOf(piece, seen)));
    switch (part.kind) {
      case 'targetTable':
        return [
          `${part.only ? 'ONLY ' : ''}${qualifiedName(table)}`,
          ...(part.portion ? [' ', print(part.portion)] : []),
          ` AS ${quoteName(alias)}`,
        ];
      case 'query':
        return query ? [{ clause: 'query' }] : [bindExpression(part.body, enter(scope, NO_NAMES, 'VALUES'))];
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

/** Only a bare VALUES can hold DEFAULT, and takes its types from the table. */
export function isBareValues(source: Query): source is Query & { readonly body: Values } {
  return source.body.kind === 'values' && print(source) === print(source.body);
}
