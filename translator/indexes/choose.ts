/** Decides, for one scan and the conditions on it, whether an index is the cheapest way to its rows. */
import type { TemporalIndex } from '../../catalog/indexes.ts';
import { fenced, filter } from '../algebra/build.ts';
import type { Plan } from '../algebra/plan.ts';
import type { Column, Scalar } from '../algebra/scalar.ts';
import { columnsOf, columnsUsedBy } from '../algebra/traverse.ts';
import { COST, rowsOf, shareFound, shareOfValue } from './cost.ts';
import type { Access } from './kind.ts';
import { kindOf } from './kinds.ts';
import type { Scan } from './scan.ts';
import { equalityIn, isRepeatable, type Search, searchIn } from './search.ts';
import { Ticks } from './ticks.ts';

export interface Option {
  readonly index: TemporalIndex;
  readonly condition: Scalar;
  /** Whether the search is made again for each row of another table. */
  readonly isRepeated: boolean;
  readonly share: number;
  readonly cost: number;
  /** The cost of the same search without the index. */
  readonly otherwise: number;
  readonly wins: boolean;
  plan(): Plan;
}

interface Equality {
  readonly name: string;
  readonly condition: Scalar;
  /** Whether its value comes from another table. */
  readonly joins: boolean;
}

/** Every way to use an index, the best first. In a query that locks rows, none may make a subquery of the table. */
export function optionsFor(table: Plan, scan: Scan, conditions: readonly Scalar[], locks: boolean): Option[] {
  // PostgreSQL tests a policy before any expression that might show a row, so it would read the whole index.
  if (scan.relation.hidesRows) return [];
  const own = new Set([...columnsOf(table), ...(scan.wholePeriod ? [scan.wholePeriod] : [])]);
  const equalities = conditions.flatMap((condition) => equalityOf(condition, own));
  const searches = conditions.flatMap((condition) => {
    const search = searchIn(condition, conditions, scan, own);
    const isRepeated = search !== undefined && columnsUsedBy([search.from, search.to]).size > 0;
    return search ? [{ condition, search, isRepeated, share: shareFound(scan, search) }] : [];
  });
  const ticks = new Ticks(scan.declared, scan.column);
  const rowsWith = (known: readonly Equality[]): number =>
    [...new Set(known.map(({ name }) => name))].reduce((rows, name) => rows * shareOfValue(scan, name), rowsOf(scan));

  // A join hashes on its equalities, and tests the pairs that they and the other conditions leave.
  const pairs = rowsWith(equalities) * Math.min(1, ...searches.flatMap((one) => (one.isRepeated ? [] : one.share)));
  const byKey = equalities.filter(({ name, joins }) => !joins && scan.indexing.searchable.includes(name));
  const alone = Math.min(rowsOf(scan), rowsWith(byKey) * COST.fetch);

  const options = searches.flatMap(({ condition, search, isRepeated, share }) =>
    scan.usable.flatMap((index): Option[] => {
      const access = kindOf(index).find?.(search, ticks);
      const pins = index.columns.flatMap(
        (name) => equalities.find((one) => one.name === name && (isRepeated || !one.joins)) ?? [],
      );
      if (!access || pins.length < index.columns.length || (locks && (isRepeated || access.isFenced))) return [];
      const cost = access.startup + rowsWith(pins) * share * COST.fetch;
      const otherwise = isRepeated ? pairs : alone;
      const wins = scan.indexing.preference === 'always' || cost < otherwise;
      const plan = (): Plan => searching(table, search, access, pins, isRepeated);
      return [{ index, condition, isRepeated, share, cost, otherwise, wins, plan }];
    }),
  );
  return options.sort((a, b) => +b.wins - +a.wins || +b.isRepeated - +a.isRepeated || a.cost - b.cost);
}

function equalityOf(condition: Scalar, own: ReadonlySet<Column>): Equality[] {
  const [column, value] = equalityIn(condition, own) ?? [];
  if (!column || !value || !isRepeatable(value)) return [];
  return [{ name: column.name, condition, joins: columnsUsedBy([value]).size > 0 }];
}

/** A repeated search is fenced, so that PostgreSQL makes it once a row, and never tests it on every pair. */
function searching(table: Plan, { guard }: Search, access: Access, pins: Equality[], isRepeated: boolean): Plan {
  const pinned = isRepeated || access.isFenced ? pins.map(({ condition }) => condition) : [];
  const found = access.apply(filter(table, guard, ...pinned));
  return isRepeated ? fenced('probed', found) : found;
}
