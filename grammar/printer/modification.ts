import { quoteDotted, quoteName } from '../quote.ts';
import type { Erase, Insert, Modification, ModificationPart } from '../tree/modification.ts';
import { clause, commas, type Layouts, optionalName, type Part, separated, spaced, sql, tuple } from './template.ts';

function modifying(statement: Modification, ...body: readonly Part[]): Part {
  return spaced(statement.modifier, statement.with, ...body, statement.returning);
}

function inserting({ columns, overriding }: Pick<Insert, 'columns' | 'overriding'>, rows: Part): Part {
  return spaced(tuple(columns), overriding && `OVERRIDING ${overriding} VALUE`, rows ?? 'DEFAULT VALUES');
}

export const modificationLayouts: Layouts<Modification | ModificationPart | Erase> = {
  targetTable: ({ only, name, portion, alias }) =>
    spaced(only && 'ONLY', quoteDotted(name), portion, clause('AS', optionalName(alias))),
  targetColumn: ({ name, path }) => [quoteName(name), path],
  returning: ({ aliases, targets }) =>
    spaced(
      'RETURNING',
      clause('WITH', tuple(aliases.map(({ row, name }) => `${row} AS ${quoteName(name)}`))),
      commas(targets),
    ),

  insert: (insert) =>
    modifying(insert, 'INSERT INTO', insert.table, inserting(insert, insert.source), insert.onConflict),
  onConflict: ({ keys, keyPredicate, constraint, action, assignments, lock, where }) =>
    spaced(
      'ON CONFLICT',
      tuple(keys),
      clause('WHERE', keyPredicate),
      clause('ON CONSTRAINT', optionalName(constraint)),
      clause('DO', action),
      clause('SET', commas(assignments)),
      clause('FOR', lock),
      clause('WHERE', where),
    ),
  indexElement: ({ expression, options }) => spaced(expression, options),

  update: (update) =>
    modifying(
      update,
      clause('UPDATE', update.table),
      clause('SET', commas(update.assignments)),
      clause('FROM', commas(update.from)),
      clause('WHERE', update.where),
    ),
  assignment: ({ columns, multiple, value }) => sql`${multiple ? tuple(columns) : columns} = ${value}`,
  currentOf: ({ cursor }) => `CURRENT OF ${quoteName(cursor)}`,

  delete: (node) =>
    modifying(node, 'DELETE FROM', node.table, clause('USING', commas(node.using)), clause('WHERE', node.where)),
  erase: ({ table, where }) => sql`ERASE FROM ${table} WHERE ${where}`,

  merge: (merge) =>
    modifying(merge, sql`MERGE INTO ${merge.table} USING ${merge.source} ON ${merge.on}`, separated(merge.whens, ' ')),
  mergeWhen: ({ match, condition, action }) => spaced('WHEN', match, clause('AND', condition), 'THEN', action),
  mergeUpdate: ({ assignments }) => clause('UPDATE SET', commas(assignments)),
  mergeInsert: (insert) => clause('INSERT', inserting(insert, insert.values && clause('VALUES', tuple(insert.values)))),
  mergeDelete: () => 'DELETE',
  mergeNothing: () => 'DO NOTHING',
};
