import type { Join } from '../algebra/plan.ts';
import { conjuncts } from '../algebra/scalar.ts';
import { columnsOf, columnsUsedBy, outerColumnsOf } from '../algebra/traverse.ts';
import { type Block, clause, isComputed, Stage } from './block.ts';
import { BREAK, type Doc, indent } from './doc.ts';
import type { Place, Step } from './operators.ts';

export function joinStep({ type, left, right, condition }: Join, place: Place): Step {
  const { outer, emitter } = place;
  const correlated = [...outerColumnsOf(right)];
  const leftColumns = correlated.length > 0 ? columnsOf(left) : undefined;
  const isLateral = correlated.some((column) => leftColumns?.has(column));
  const needed = new Set([...place.needed, ...columnsUsedBy(condition ? [condition] : []), ...correlated]);
  const leftIsNullable = type === 'right' || type === 'full';

  // Beside a join, an expression would be computed after the NULLs are added, and WHERE would be tested after.
  const asSide = (block: Block, nullable: boolean, fits = true): Block => {
    const computes = nullable && [...block.columns].some(([column, value]) => needed.has(column) && isComputed(value));
    const filters = leftIsNullable && block.where.length > 0;
    const isBare = block.stage === Stage.from && block.from.length > 0 && block.ctes.length === 0;
    return isBare && fits && !computes && !filters ? block : emitter.seal(block, needed, undefined, nullable);
  };

  const finish = (first: Block): Block => {
    const block = asSide(first, leftIsNullable);
    const second = emitter.block(right, needed, outer.seeing(block.columns));
    const other = asSide(second, type === 'left' || type === 'full', !(isLateral && second.joined));
    for (const [column, value] of other.columns) block.columns.set(column, value);

    const printer = outer.seeing(block.columns);
    const on = conjuncts(condition).map((one) => printer.conjunct(one));
    for (const one of other.where) (type === 'left' ? on : block.where).push(one);
    const item = other.joined
      ? ['(', crossJoined(other.from), ')']
      : [isLateral && !other.isTable ? 'LATERAL ' : '', other.from];
    if (type === 'inner' && !condition) {
      block.from.push(item);
    } else {
      const keyword = type === 'inner' ? 'JOIN ' : `${type.toUpperCase()} JOIN `;
      const joinedOn = clause(' ON', on, indent([BREAK, 'AND '])) ?? ' ON true';
      block.from = [[crossJoined(block.from), BREAK, keyword, item, joinedOn]];
    }
    block.joined = true;
    block.isTable = false;
    return block;
  };
  return { input: left, needed, finish };
}

function crossJoined([first = '', ...rest]: readonly Doc[]): Doc {
  return [first, rest.map((item) => [BREAK, 'CROSS JOIN ', item])];
}
