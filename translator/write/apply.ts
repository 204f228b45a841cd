import { exists, extend, filter, unionAll } from '../algebra/build.ts';
import type { Plan } from '../algebra/plan.ts';
import { FALSE, integer, not, sql } from '../algebra/scalar.ts';
import { columnsUsedBy } from '../algebra/traverse.ts';
import { cutOnce, cutUp } from './parts.ts';
import { storedBounds } from './period-columns.ts';
import type { Portions } from './portions.ts';
import { split } from './split.ts';
import type { Decision, Write } from './write.ts';
import { type Wanted, Writer } from './writer.ts';

/** Adds the steps of a write. The result has a row for each portion that they insert, change or remove. */
export function applyPortions(decision: Decision, portions: Portions, wanted: Wanted, write: Write): Plan {
  const { steps, failures, target, window } = write;
  const { row } = decision;
  const { actions, choice, period, check } = portions;
  const carried = [
    ...(row ? [...row.identity, ...row.columns(target.storage.columns)] : []),
    ...columnsUsedBy(actions.flatMap(({ values }) => values.flatMap(({ value }) => value ?? []))),
    ...wanted.context,
  ];
  const judged = [...(portions.isOnePerRow ? [] : [choice]), ...(check ? [check.holds] : [])];
  const stored = steps.add('portions', portions.plan, [...carried, period.from, period.to, ...judged])();
  if (check) steps.ensure('verified', failures.unless(not(exists(filter(stored, not(check.holds)))), check.error));
  const taking = (numbers: readonly number[]): Plan =>
    decision.choice ? filter(stored, sql`${choice} IN (${numbers.map(integer)})`) : stored;

  const writer = new Writer(write, wanted);
  const results: Plan[] = [];
  const changes = actions.flatMap(({ kind }, index) => (kind === 'insert' ? [] : index + 1));
  if (row && changes.length > 0) {
    const parts = portions.isOnePerRow
      ? cutOnce(stored, portions, row, write)
      : cutUp(taking(changes), carried, portions, { ...decision, row }, write);
    results.push(...split(parts, row, actions, writer, write));
  }
  for (const [index, { kind, values }] of actions.entries()) {
    if (kind !== 'insert') continue;
    const all = [...values, ...storedBounds(target, window.domain, period)];
    results.push(writer.insertPortions('inserted', taking([index + 1]), all, false));
  }

  const columns = [...wanted.own, ...wanted.context];
  const nothing = extend(
    filter(stored, FALSE),
    wanted.own.map((one) => ({ column: one, value: sql`NULL::${one.type?.sql ?? 'text'}` })),
  );
  const branches = (results.length > 0 ? results : [nothing]).map((plan) => ({ plan, columns }));
  return filter(unionAll(columns, ...branches), steps.turn);
}
