/** The functions that keys and foreign keys have in common. */
import { quoteLiteral } from '../../grammar/index.ts';
import type { Side } from './side.ts';
import { SHOWN } from './store.ts';
import { statements, template } from './template.ts';

/** A query for the keys that break a constraint, each as text with its period. */
export interface Verification {
  readonly code: string;
  readonly offenders: string;
  readonly detail: string;
}

export interface Enforcement {
  readonly sides: readonly Side[];
  /** PL/pgSQL for one changed row. */
  readonly steps: string;
  readonly verifications: readonly Verification[];
  readonly zone?: string | undefined;
}

export const VIOLATED = 'constraint "%1$s" of relation "%2$s" is violated by existing rows';

/** Triggers need a function, and the real one cannot be compiled before there are triggers. */
export function placeholder(store: string): string {
  return `CREATE FUNCTION ${store}.enforce() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'`;
}

export function defineRoutines(store: string, { sides, steps, verifications, zone }: Enforcement): string[] {
  const periodTypes = sides.flatMap(({ periodSlots, target: { rows, period } }) => {
    const column = period?.kind === 'range' ? period.column : period?.from;
    const base = rows.columns.find(({ name }) => name === column)?.type.base;
    return periodSlots.map((name) => [`${name}.base`, base]);
  });
  const checks = verifications.map(({ code, offenders, detail }) =>
    template('verification', { store, code, offenders, detail: quoteLiteral(detail), limit: SHOWN + 1 }),
  );
  return [
    ...statements('names', {
      store,
      anchors: anchorCount(sides),
      period_types: quoteLiteral(JSON.stringify(Object.fromEntries(periodTypes))),
    }),
    ...statements('enforcing', {
      store,
      steps,
      replans: replans(store, sides),
      names: plannedNames(store, sides),
      verifications: checks.join('\n'),
      zone: zone === undefined ? '' : `SET TimeZone = ${quoteLiteral(zone)}`,
    }),
    `SELECT ${store}.compile()`,
  ];
}

export function anchorCount(sides: readonly Side[]): number {
  return sides.flatMap((side) => side.anchors).length;
}

/** The store's `names()`, at no cost once it is planned. */
export function plannedNames(store: string, sides: readonly Side[]): string {
  return `CASE WHEN ${replans(store, sides)} THEN ${store}.planned_names() END`;
}

/** It is always true, but cannot be folded. So the tables stay in the plan, which is made again after DDL on them. */
function replans(store: string, sides: readonly Side[]): string {
  const tables = sides.map(({ keySlots }) => `${store}.anchored('${keySlots[0]}')`);
  const locks = sides.length === 1 ? [`'${store}.locks'::regclass`] : [];
  return `num_nonnulls(TG_RELID, ${[...tables, ...locks].join(', ')}) > 0`;
}
