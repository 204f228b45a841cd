import { aggregate, aggregateCall, ascending, exists, filter, sorted } from '../algebra/build.ts';
import type { Plan } from '../algebra/plan.ts';
import { column, not, or, sql, text } from '../algebra/scalar.ts';
import { demand, HIDDEN_ROWS_SETTING, OVERTAKEN } from './failure.ts';
import { StoredRow } from './stored-row.ts';
import type { Write } from './write.ts';

/**
 * Locks the touched rows before anything is written, and fails if one is no longer as the statement's snapshot shows it.
 * The runtime then runs the statement again.
 *
 * PostgreSQL's own way, which is to follow the row to its new version, will not do: after a concurrent split that
 * version is only one part, and the others are new rows that this snapshot cannot see.
 */
export function lockRows(touched: Plan, row: StoredRow, { target, node, scope, steps }: Write): void {
  const claim = target.claim?.({ plan: touched, column: (name) => row.column(name) });
  if (claim) steps.ensure('claimed', claim);

  const current = new StoredRow(target, node.table, scope);
  const lock: Plan = {
    kind: 'lock',
    input: filter(current.scan, current.is(row)),
    clauses: [{ strength: 'FOR NO KEY UPDATE', of: [] }],
  };
  // The versions of a key keep their order in time through any split, so its writers cannot deadlock.
  const order = ascending(row.bounds.from, ...row.place);
  const queue: Plan = {
    kind: 'derived',
    input: sorted(filter(touched, steps.turn), order),
    alias: { name: 'queue' },
    fenced: true,
  };
  const digest = aggregateCall(column('digest'), 'sum', [sql`hashtext(concat(${row.identity}))`]);
  const missed = aggregate(filter(queue, not(exists(lock))), [], [digest]);

  const known = sql`string_to_array(current_setting(${text(HIDDEN_ROWS_SETTING)}, true), ',')`;
  const isHidden = target.storage.rowSecurity ? sql`${digest.column}::text = ANY (${known})` : undefined;
  const signal = sql`${text(OVERTAKEN)} || ${digest.column}`;
  steps.addInTurn('locked', filter(missed, demand(or(sql`${digest.column} IS NULL`, isHidden), signal)));
}
