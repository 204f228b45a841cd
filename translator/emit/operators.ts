import type { Aggregate, Extend, Filter, Join, Limit, Lock, Plan, Window } from '../algebra/plan.ts';
import { bare, type Column, conjuncts, hasTrait, type Scalar, someScalar } from '../algebra/scalar.ts';
import { columnsOf, columnsUsedBy, dependsOn, outerColumnsOf, scalarsOf } from '../algebra/traverse.ts';
import { type Block, clause, commas, type Printed, Stage } from './block.ts';
import { BREAK, type Doc, indent } from './doc.ts';
import type { Emitter } from './emitter.ts';
import type { ExpressionPrinter } from './expression.ts';

type Operator = Exclude<Plan, { kind: 'unit' | 'source' | 'set operation' | 'recursive' | 'modification' }>;

/** Where an operator is being printed. */
interface Place {
  /** The columns that the operators above use. */
  readonly needed: ReadonlySet<Column>;
  readonly outer: ExpressionPrinter;
  readonly emitter: Emitter;
}

/** Adds the operator's clause to the SELECT of its input, or to a new SELECT around that. */
export function emitOperator(
  plan: Operator,
  needed: ReadonlySet<Column>,
  outer: ExpressionPrinter,
  emitter: Emitter,
): Block {
  const place = { needed, outer, emitter };
  switch (plan.kind) {
    case 'timed':
      throw new Error(`${plan.axis} is still implicit in a plan that is being printed`);
    case 'filter':
      return emitFilter(plan, place);
    case 'extend':
      return emitExtend(plan, place);
    case 'join':
      return emitJoin(plan, place);
    case 'aggregate':
      return emitAggregate(plan, place);
    case 'window':
      return emitWindow(plan, place);
    case 'sort': {
      const { block, printer } = open(plan.input, scalarsOf(plan), Stage.selected, place);
      block.orderBy = plan.keys.map(({ value, direction }) => ({ value: printer.print(bare(value)), direction }));
      return advance(block, Stage.sorted);
    }
    case 'distinct on': {
      const { block, printer } = open(plan.input, plan.keys, Stage.sorted, place);
      block.distinctOn = plan.keys.map((key) => printer.print(key));
      return advance(block, Stage.distinct);
    }
    case 'limit':
      return emitLimit(plan, place);
    case 'lock':
      return emitLock(plan, place);
    case 'derived': {
      const block = emitter.block(plan.input, needed, outer);
      if (plan.fenced) block.tail.push('OFFSET 0');
      return emitter.seal(block, needed, plan.alias);
    }
    case 'with': {
      const definitions = plan.definitions.map((definition) => emitter.definition(definition, outer));
      const block = emitter.block(plan.input, needed, outer);
      block.ctes = [...definitions, ...block.ctes];
      return block;
    }
  }
}

/** The input as a block that has got no further than `latest`, and in which these expressions can be printed. */
function open(
  input: Plan,
  scalars: readonly Scalar[],
  latest: number,
  { needed, outer, emitter }: Place,
): { block: Block; printer: ExpressionPrinter } {
  const below = new Set([...needed, ...columnsUsedBy(scalars)]);
  let block = emitter.block(input, below, outer);
  if (block.stage > latest || scalars.some((scalar) => mustWait(scalar, block))) block = emitter.seal(block, below);
  return { block, printer: outer.seeing(block.columns) };
}

/** Whether writing the columns out inside this expression would change their meaning. */
function mustWait(scalar: Scalar, block: Block): boolean {
  if (block.stage === Stage.from || bare(scalar).kind === 'column') return false;
  const values = (inner: Scalar): Printed[] =>
    [...columnsUsedBy([inner])].flatMap((one) => block.columns.get(one) ?? []);
  // A pinned value would be computed twice, and an aggregate written inside a subquery would become the subquery's.
  return (
    (block.pinned.size > 0 && values(scalar).some((value) => block.pinned.has(value))) ||
    someScalar(scalar, (inner) => inner.kind === 'subquery' && values(inner).some(isComputed))
  );
}

function isComputed({ plainName }: Printed): boolean {
  return plainName === undefined;
}

function advance(block: Block, stage: number): Block {
  block.stage = Math.max(block.stage, stage);
  return block;
}

function emitFilter({ input, condition }: Filter, place: Place): Block {
  const { block, printer } = open(input, [condition], Stage.grouped, place);
  const list = block.stage === Stage.grouped ? block.having : block.where;
  for (const one of conjuncts(condition)) list.push(printer.conjunct(one));
  return block;
}

function emitExtend({ input, bindings }: Extend, place: Place): Block {
  const isPinned = (value: Scalar): boolean => hasTrait(value, 'returnsSet') || hasTrait(value, 'volatile');
  const kept = bindings.filter(({ column, value }) => place.needed.has(column) || isPinned(value));
  const values = kept.map(({ value }) => value);
  const latest = values.some(isPinned) ? Stage.windowed : Stage.limited;
  const { block, printer } = open(input, values, latest, without(place, kept));
  const printed = values.map((value) => printer.print(value.kind === 'reference' ? value.column : value));
  for (const [index, { column, value }] of kept.entries()) {
    const result = printed[index] as Printed;
    block.columns.set(column, result);
    if (isPinned(value)) advance(block, Stage.selected).pinned.add(result);
  }
  return block;
}

function without(place: Place, made: readonly { readonly column: Column }[]): Place {
  const needed = new Set(place.needed);
  for (const { column } of made) needed.delete(column);
  return { ...place, needed };
}

function emitAggregate(plan: Aggregate, place: Place): Block {
  const { keys, sets } = plan;
  const calls = plan.calls.filter(({ column }) => place.needed.has(column));
  const scalars = [...keys, ...scalarsOf({ ...plan, calls })];
  let { block, printer } = open(plan.input, scalars, Stage.from, { ...place, needed: new Set() });
  // GROUP BY would read a constant as a position.
  if (keys.some((key) => block.columns.get(key)?.constant)) {
    block = place.emitter.seal(block, columnsUsedBy(scalars), undefined, true);
    printer = place.outer.seeing(block.columns);
  }

  const list = (members: readonly Column[]): Doc => commas(members.map((key) => printer.doc(key)));
  if (sets) block.groupBy = ['GROUPING SETS (', commas(sets.each.map((members) => ['(', list(members), ')'])), ')'];
  else if (keys.length > 0) block.groupBy = list(keys);
  else if (calls.length === 0) block.groupBy = '()';
  const results: [Column, Printed][] = [
    ...keys.map((key): [Column, Printed] => [key, printer.print(key)]),
    ...calls.map((call): [Column, Printed] => [call.column, printer.aggregate(call)]),
    ...(sets?.tests ?? []).map((test): [Column, Printed] => [
      test.column,
      { doc: ['GROUPING(', list(test.keys), ')'], tight: true },
    ]),
  ];
  block.columns.clear();
  for (const [column, value] of results) block.columns.set(column, value);
  return advance(block, Stage.grouped);
}

function emitWindow(plan: Window, place: Place): Block {
  const frames = plan.frames
    .map((frame) => ({ ...frame, calls: frame.calls.filter(({ column }) => place.needed.has(column)) }))
    .filter(({ calls }) => calls.length > 0);
  if (frames.length === 0) return place.emitter.block(plan.input, place.needed, place.outer);

  const calls = frames.flatMap((frame) => frame.calls);
  const { block, printer } = open(plan.input, scalarsOf({ ...plan, frames }), Stage.grouped, without(place, calls));
  const results = frames.flatMap((frame) => {
    let over = printer.windowDefinition(frame);
    if (frame.calls.length > 1) {
      const name = place.emitter.names.fresh('w');
      block.windows.push([name, ' AS ', over]);
      over = name;
    }
    return frame.calls.map(({ column, value }) => ({ column, doc: [printer.doc(value), ' OVER ', over] }));
  });
  for (const { column, doc } of results) block.columns.set(column, { doc, tight: false });
  return advance(block, Stage.windowed);
}

function emitLimit(plan: Limit, place: Place): Block {
  const { block, printer } = open(plan.input, scalarsOf(plan), Stage.distinct, place);
  const { count, offset, withTies } = plan;
  if (count && !withTies) block.tail.push(['LIMIT ', printer.doc(count)]);
  if (offset) block.tail.push(['OFFSET ', printer.doc(offset)]);
  if (count && withTies) block.tail.push(['FETCH FIRST (', printer.doc(count), ') ROWS WITH TIES']);
  return advance(block, Stage.limited);
}

function emitLock({ input, clauses }: Lock, { needed, outer, emitter }: Place): Block {
  const block = emitter.block(input, needed, outer);
  for (const { strength, of, wait } of clauses) {
    const tables = of.length > 0 ? [' OF ', commas(of.map((alias) => emitter.aliasOf(alias)))] : '';
    block.tail.push([strength, tables, wait ? ` ${wait}` : '']);
  }
  return advance(block, Stage.limited);
}

function emitJoin({ type, left, right, condition }: Join, { needed, outer, emitter }: Place): Block {
  const below = new Set([...needed, ...columnsUsedBy(condition ? [condition] : [])]);
  const isLateral = dependsOn(right, columnsOf(left));
  if (isLateral) for (const column of outerColumnsOf(right)) below.add(column);

  // Beside a join, an expression would be computed after the NULLs are added, and WHERE would be tested after.
  const side = (plan: Plan, printer: ExpressionPrinter, nullable: boolean, fits: (block: Block) => boolean): Block => {
    const block = emitter.block(plan, below, printer);
    const computes = [...block.columns].some(([column, value]) => below.has(column) && isComputed(value));
    const isBare = block.stage === Stage.from && block.from.length > 0 && block.ctes.length === 0;
    return isBare && fits(block) && !(nullable && computes) ? block : emitter.seal(block, below, undefined, nullable);
  };
  const leftIsNullable = type === 'right' || type === 'full';
  const block = side(left, outer, leftIsNullable, ({ where }) => !leftIsNullable || where.length === 0);
  const other = side(
    right,
    outer.seeing(block.columns),
    type === 'left' || type === 'full',
    ({ where, joined }) => !(isLateral && joined) && (!leftIsNullable || where.length === 0),
  );
  for (const [column, value] of other.columns) block.columns.set(column, value);

  const printer = outer.seeing(block.columns);
  const on = conjuncts(condition).map((one) => printer.conjunct(one));
  (type === 'left' ? on : block.where).push(...other.where);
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
}

function crossJoined([first = '', ...rest]: readonly Doc[]): Doc {
  return [first, rest.map((item) => [BREAK, 'CROSS JOIN ', item])];
}
