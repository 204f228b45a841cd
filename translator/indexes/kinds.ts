import type { DeclaredValidTime } from '../../catalog/catalog.ts';
import { shapeOf, type TemporalIndex } from '../../catalog/indexes.ts';
import type { IndexMethod } from '../../grammar/index.ts';
import { intervalTree } from './interval-tree.ts';
import type { IndexKind } from './kind.ts';
import { periodSpace } from './period-space.ts';
import { periodColumns } from './ticks.ts';
import { timeIndex } from './time-index/index.ts';

export const KINDS: Readonly<Record<IndexMethod, IndexKind>> = {
  interval_tree: intervalTree,
  time_index: timeIndex,
  period_space: periodSpace,
};

/** Why the index cannot be used until it is built again. Nothing if it can. */
export function defectOf(index: TemporalIndex, period: DeclaredValidTime): string | undefined {
  const kind = KINDS[index.method];
  const valid = index.parts.filter(({ isValid }) => isValid);
  if (new Set(valid.map(({ number }) => number)).size < kind.parts) return 'a part of it is missing or unfinished';
  const isOverPeriod = periodColumns(period).every((name) => valid[0]?.reads.includes(name));
  if (index.shape !== shapeOf(period) || !isOverPeriod) return 'the valid time has changed since it was built';
  if (kind.store && index.store?.sealedTo !== index.name) return 'the table may have changed without it';
  return undefined;
}
