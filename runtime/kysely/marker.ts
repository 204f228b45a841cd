import { type Expression, type OperationNode, type RawBuilder, RawNode, sql } from 'kysely';

/**
 * Kysely's tree has no place for temporal syntax, so it travels in marked raw nodes, which plugins pass along, and
 * the compiler puts it where it belongs. Under another dialect the mark is a syntax error, never a plain query.
 */
export type MarkerKind = 'modifier' | 'table clause' | 'table action' | 'index' | 'period' | 'definition';

const markOf = (kind: MarkerKind): string => `{this ${kind} needs TemporalDialect}`;

export function marker<T = never>(kind: MarkerKind, ...parts: Expression<unknown>[]): RawBuilder<T> {
  const fragments = [markOf(kind), ...parts.map(() => ' ')];
  return sql<T>(Object.assign(fragments, { raw: fragments }), ...parts);
}

/** The parts of `node`, if it is a marker of this kind. */
export function partsOf(kind: MarkerKind, node: OperationNode | undefined): readonly OperationNode[] | undefined {
  return node && RawNode.is(node) && node.sqlFragments[0] === markOf(kind) ? node.parameters : undefined;
}
