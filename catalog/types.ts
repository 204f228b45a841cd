import type { Type } from './catalog.ts';
import type { TypeRow } from './rows.ts';

/** The type with an OID. `sql` is its spelling where it is used, which may add a modifier. */
export type TypeLookup = (oid: number, sql?: string) => Type;

export function typeLookup(rows: readonly TypeRow[]): TypeLookup {
  const byOid = new Map(rows.map((row) => [row.oid, row]));
  const built = new Map<number, Type>();

  function lookup(oid: number, sql?: string): Type {
    const type = built.get(oid) ?? build(oid);
    built.set(oid, type);
    return sql === undefined || sql === type.sql ? type : { ...type, sql };
  }

  function build(oid: number): Type {
    const row = byOid.get(oid);
    // A type that is newer than the transaction's snapshot has no row.
    if (!row) return { sql: 'unknown', base: 'unknown', sortable: false };
    const { sql, name: base } = row;
    if (row.domainOver) return lookup(row.domainOver, sql);
    if (row.element) {
      const element = lookup(row.element);
      return { sql, base, sortable: element.sortable, element };
    }
    if (row.relation) {
      const fields = row.fields.map((field) => ({ name: field.name, type: lookup(field.type, field.sql) }));
      return { sql, base, sortable: fields.every((field) => field.type.sortable), fields };
    }
    return { sql, base, sortable: row.ordered, ...(row.isEnum && { isEnum: true }) };
  }

  return lookup;
}
