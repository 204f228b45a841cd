/**
 * A sequenced constraint is a constraint trigger of its name, whose argument is its `Rule`. The trigger's function
 * lives in a schema of its own, the constraint's *store*. Statistics objects there, its *anchors*, stand for the columns
 * that it concerns: unlike a name or a number, they survive a rename, a change of type and a dump.
 */
import { z } from 'zod';
import type { DeclaredValidTime, Field, SequencedKey } from './catalog.ts';
import { RANGE_BOUNDS } from './declaration.ts';
import type { RelationRow } from './rows.ts';

export const STORE_PREFIX = 'atsql_constraint_';

/** How many the constraint was made with. With fewer, it has lapsed. */
const anchors = z.number();

const rule = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('key'), primary: z.boolean(), width: z.number(), anchors, during: z.string().optional() }),
  z.object({
    kind: z.literal('foreign key'),
    anchors,
    onDelete: z.enum(['NO ACTION', 'RESTRICT', 'CASCADE', 'SET NULL']),
    /** In which dates meet timestamps, if the two tables differ so. */
    zone: z.string().optional(),
  }),
  z.object({ kind: z.literal('check') }),
  z.object({ kind: z.literal('assertion') }),
]);

export type Rule = z.infer<typeof rule>;

/** Nothing if the trigger's argument is not one that this release writes. */
export function parseRule(argument: string): Rule | undefined {
  try {
    return rule.parse(JSON.parse(/\{.*\}/.exec(argument)?.[0] ?? ''));
  } catch {
    return undefined;
  }
}

/** Ours, and those of PostgreSQL's `WITHOUT OVERLAPS` keys that are over the relation's valid time. */
export function sequencedKeys(row: RelationRow, period: DeclaredValidTime | undefined): SequencedKey[] {
  return row.keys.flatMap(({ name, primary, columns, deferrable, rule: argument }): SequencedKey[] => {
    if (argument === null) {
      const isOverPeriod = period?.kind === 'range' && period.column === columns.at(-1);
      return isOverPeriod ? [{ name, primary, deferrable, columns: columns.slice(0, -1) }] : [];
    }
    const ours = parseRule(argument);
    // A key that has lost a column has lapsed.
    if (ours?.kind !== 'key' || ours.width !== columns.length) return [];
    return [{ name, columns, deferrable, primary: ours.primary, ...(ours.during && { during: ours.during }) }];
  });
}

/** A table whose `WITHOUT OVERLAPS` keys all end in one column has valid time there, with no declaration. */
export function impliedValidTime(row: RelationRow, columns: readonly Field[]): DeclaredValidTime | undefined {
  const [name, other] = new Set(row.keys.filter((key) => key.rule === null).map((key) => key.columns.at(-1)));
  const column = other === undefined ? columns.find((each) => each.name === name) : undefined;
  const type = column && RANGE_BOUNDS[column.type.base];
  return type && { kind: 'range', type, column: column.name };
}

/** The setting, before a table's OID, that holds the start of a statement that changes keys in that table. */
export const REKEYING_SETTING = 'atsql.rekeying_';
export const THIS_STATEMENT = 'EXTRACT(epoch FROM pg_catalog.statement_timestamp())::pg_catalog.text';

/**
 * An expression for a statement that gives a portion of a row another key. In the stored rows that looks like a
 * deletion of the portion, and this keeps `ON DELETE` actions from taking it for one.
 */
export function rekeyingSql(oid: number): string {
  return `pg_catalog.set_config('${REKEYING_SETTING}${oid}', ${THIS_STATEMENT}, true)`;
}
