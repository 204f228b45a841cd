import { type Expression, type RawBuilder, type SqlBool, sql } from 'kysely';
import { type Bounds, period, type TableAction, tableAction, word } from './axes.ts';
import { marker } from './marker.ts';

interface Deferral {
  /** Lets `SET CONSTRAINTS` put the check off until commit, and says whether it starts so. */
  readonly deferrable?: 'initially immediate' | 'initially deferred';
}

interface Options extends Deferral {
  /** The only period in which the constraint holds. */
  readonly during?: Bounds;
}

interface ForeignKeyOptions extends Deferral {
  readonly onDelete?: 'no action' | 'restrict' | 'cascade' | 'set null';
}

type Columns = readonly [string, ...string[]];

/**
 * Constraints that hold at every instant of valid time. Kysely's own `dropConstraint` drops those on a table.
 *
 * ```ts
 * await db.schema.alterTable('price').$call(validTimeConstraints.primaryKey('one_price', ['item'])).execute();
 * ```
 */
export const validTimeConstraints = {
  primaryKey(name: string, columns: Columns, options: Options = {}): TableAction {
    return add(name, sql`primary key (${list(columns)})`, options);
  },

  unique(name: string, columns: Columns, options: Options = {}): TableAction {
    return add(name, sql`unique (${list(columns)})`, options);
  },

  check(name: string, condition: Expression<SqlBool>, options: Options = {}): TableAction {
    return add(name, sql`check (${condition})`, options);
  },

  foreignKey(
    name: string,
    columns: Columns,
    parent: string,
    parentColumns: Columns,
    { onDelete = 'no action', deferrable }: ForeignKeyOptions = {},
  ): TableAction {
    const action = keyword(onDelete, ['no action', 'restrict', 'cascade', 'set null']);
    const references = sql`references ${sql.table(parent)} (${list(parentColumns)})`;
    return add(name, sql`foreign key (${list(columns)}) ${references} on delete ${action}`, { deferrable });
  },

  /** A condition over any tables. Run it with `.execute(db)`. */
  createAssertion(name: string, condition: Expression<SqlBool>, options: Options = {}): RawBuilder<never> {
    return sql`create assertion ${sql.table(name)} ${definition(sql`check (${condition})`, options)}`;
  },

  /** Run it with `.execute(db)`. */
  dropAssertion(name: string, { ifExists }: { readonly ifExists?: boolean } = {}): RawBuilder<never> {
    return sql`drop assertion${word(' if exists', ifExists)} ${sql.table(name)}`;
  },
};

function add(name: string, rule: Expression<unknown>, options: Options): TableAction {
  return tableAction(sql`add constraint ${sql.id(name)} ${definition(rule, options)}`);
}

function definition(rule: Expression<unknown>, { during, deferrable }: Options): Expression<unknown> {
  const deferral = deferrable
    ? sql` deferrable ${keyword(deferrable, ['initially immediate', 'initially deferred'])}`
    : sql``;
  return marker('definition', sql`validtime${period(during)} ${rule}${deferral}`);
}

function list(columns: Columns): Expression<unknown> {
  return sql.join(columns.map((column) => sql.id(column)));
}

/** It goes into the SQL as it is, and a caller in JavaScript can pass anything. */
function keyword(word: string, allowed: readonly string[]): Expression<unknown> {
  if (!allowed.includes(word)) throw new TypeError(`expected one of "${allowed.join('", "')}", not "${word}"`);
  return sql.raw(word);
}
