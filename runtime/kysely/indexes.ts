import { type CreateIndexBuilder, sql } from 'kysely';
import { marker } from './marker.ts';

type IndexOptions = {
  /** Those that come before the period: what searches pin, or what totals are grouped by. */
  readonly columns?: readonly string[];
  /** Blocks no writer, and cannot run in a transaction. */
  readonly concurrently?: boolean;
} & (
  | { readonly using: 'interval_tree' | 'period_space'; readonly include?: never }
  | { readonly using: 'time_index'; readonly include?: readonly string[] }
);

/**
 * For `$call` on `db.schema.createIndex()`, in place of its `columns` and `using`.
 *
 * ```ts
 * db.schema.createIndex('staff_tree').on('staff').$call(validTimeIndex({ using: 'interval_tree' }))
 * ```
 */
export function validTimeIndex({
  using,
  columns = [],
  include = [],
  concurrently,
}: IndexOptions): (index: CreateIndexBuilder) => CreateIndexBuilder {
  const keys = sql.join([...columns.map((name) => sql.id(name)), sql`validtime`]);
  const summed = include.length > 0 ? sql` include (${sql.join(include.map((name) => sql.id(name)))})` : sql``;
  const command = sql.raw(concurrently ? 'index concurrently' : 'index');
  return (index) => index.expression(marker('index', command, sql`using ${sql.id(using)} (${keys})${summed}`));
}
