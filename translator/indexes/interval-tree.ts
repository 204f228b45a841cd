/**
 * The relational interval tree (Kriegel, Pötke and Seidl). The tree is only arithmetic: its nodes are the ticks, and a
 * node's level is its number of trailing zero bits. A period belongs to the highest node inside it, its *fork*.
 */
import { quoteName } from '../../grammar/index.ts';
import { filter, scalarSubquery, select, source, UNIT } from '../algebra/build.ts';
import { and, type Column, column, integer, or, type Scalar, sql } from '../algebra/scalar.ts';
import { boxOf } from './box.ts';
import { COST } from './cost.ts';
import type { IndexKind } from './kind.ts';
import { Ticks } from './ticks.ts';

export const intervalTree: IndexKind = {
  parts: 2,

  trees({ period }) {
    const ticks = new Ticks(period, (name) => sql`${quoteName(name)}`);
    return [{ keys: [forkOf(ticks), ticks.low] }, { suffix: 'ends', keys: [forkOf(ticks), ticks.high] }];
  },

  /**
   * A period that meets the ticks from a to b forks among them, or at an ancestor of a or of b:
   *
   *     WHERE fork = ANY (the ancestors below a) AND high >= a
   *        OR fork = ANY (the ancestors above b) AND low <= b
   *        OR fork BETWEEN a AND b
   *
   * Each branch reads just its answer from one B-tree. An empty period can be anywhere, and lies within every other.
   */
  find(search, ticks) {
    if (search.relation === 'within') return undefined;
    const { highAtLeast, lowAtMost } = boxOf(search, ticks);
    const [a, b] = [scalarSubquery(UNIT, highAtLeast), scalarSubquery(UNIT, lowAtMost)];
    const fork = forkOf(ticks);
    const isAmong = (node: (level: Column) => Scalar): Scalar => {
      const level = column('level');
      const levels = source(sql`generate_series(0, ${integer(ticks.bits)})`, 'levels', [level]);
      return sql`${fork} = ANY (${{ kind: 'subquery', form: 'array', ...select(levels, [node(level)]) }})`;
    };
    const probes = or(
      and(
        isAmong((level) => sql`${highAtLeast} >> ${level} << ${level}`),
        sql`${ticks.high} >= ${a}`,
      ),
      and(
        isAmong((level) => sql`(${lowAtMost} >> ${level}) + 1 << ${level}`),
        sql`${ticks.low} <= ${b}`,
      ),
      sql`${fork} BETWEEN ${a} AND ${b}`,
    );
    return { startup: COST.descent * ticks.bits, apply: (table) => filter(table, probes) };
  },
};

/** The high tick, without the bits after the first in which the two ticks differ. */
function forkOf({ low, high }: Ticks): Scalar {
  return sql`${high} & (-1::bigint << 64 - position(B'1' IN (${low} # ${high} | 1)::bit(64)))`;
}
