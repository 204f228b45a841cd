import { NULL, type Scalar, sql } from '../algebra/scalar.ts';
import type { Search } from './search.ts';
import type { Ticks } from './ticks.ts';

/** Limits, all inclusive, on the `low` and `high` ticks of the rows that a search can find. */
export interface Box {
  readonly lowAtMost: Scalar;
  readonly highAtLeast: Scalar;
  /** With these, the rows are all near the period, or else empty. */
  readonly inner?: { readonly lowAtLeast: Scalar; readonly highAtMost: Scalar };
}

export function boxOf({ relation, from, to, isEmpty }: Search, ticks: Ticks): Box {
  const start = ticks.ofStart(from);
  const end = ticks.ofEnd(to);
  // An exclusive start or an inclusive end is stored up to a tick early.
  const before = (tick: Scalar): Scalar => sql`greatest(${tick} - 1, 0)`;
  switch (relation) {
    case 'holds at':
      return { lowAtMost: start, highAtLeast: ticks.reaching(start) };
    case 'overlaps':
      return { lowAtMost: end, highAtLeast: ticks.reaching(start) };
    case 'touches':
      return { lowAtMost: sql`${end} + 1`, highAtLeast: ticks.reaching(before(start)) };
    case 'contains': {
      // Every period contains the empty one.
      const unlessEmpty = (tick: Scalar, otherwise: Scalar): Scalar =>
        isEmpty ? sql`CASE WHEN ${isEmpty} THEN ${otherwise} ELSE ${tick} END` : tick;
      return {
        lowAtMost: unlessEmpty(start, ticks.ofEnd(NULL)),
        highAtLeast: unlessEmpty(ticks.reaching(before(end)), sql`0`),
      };
    }
    case 'within':
      return {
        lowAtMost: end,
        highAtLeast: ticks.reaching(before(start)),
        inner: { lowAtLeast: before(start), highAtMost: end },
      };
  }
}
