import type { Relation } from '../../catalog/catalog.ts';
import type { Modification, Span, TargetColumn } from '../../grammar/index.ts';
import { periodColumnsOf, writeTargetOf } from '../write/target.ts';
import type { Scope } from './scope.ts';

/** Where a write that splits no row goes. */
export interface Destination {
  /** As the user named it. */
  readonly relation: Relation;
  readonly table: Relation;
  /** The table's columns that the statement sees, in order. */
  readonly columns: readonly string[];
}

/** A nonsequenced write goes to the versions, and sees their period as a last column if the relation has none. */
export function destinationOf(relation: Relation, { modes, statement }: Scope): Destination {
  const columns = relation.columns.map(({ name }) => name);
  const target = modes.validtime.kind === 'nonsequenced' ? writeTargetOf(relation) : undefined;
  if (!target) return { relation, table: relation, columns };
  const { storage, before, after } = target;
  if (before?.length || after?.length) statement.writes.push({ before, after });
  return { relation, table: storage, columns: [...new Set([...columns, ...periodColumnsOf(target)])] };
}

/** The statement with each omitted column list written out, if the table's own order is not the one that it sees. */
export function withColumnLists(node: Modification, destination: Destination, queryWidth?: number): Modification {
  if (destination.table === destination.relation) return node;
  const list = (written: readonly TargetColumn[], width: number | undefined, span: Span): readonly TargetColumn[] =>
    written.length > 0
      ? written
      : destination.columns.slice(0, width ?? 0).map((name) => ({ kind: 'targetColumn', name, path: [], span }));
  if (node.kind === 'insert') {
    const body = node.source?.body;
    const width = queryWidth ?? (body?.kind === 'values' ? body.rows[0]?.length : undefined);
    return { ...node, columns: list(node.columns, width, node.table.span) };
  }
  if (node.kind !== 'merge') return node;
  const whens = node.whens.map(({ action, ...when }) => ({
    ...when,
    action:
      action.kind === 'mergeInsert'
        ? { ...action, columns: list(action.columns, action.values?.length, action.span) }
        : action,
  }));
  return { ...node, whens };
}
