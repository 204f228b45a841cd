import { binding, extend } from '../algebra/build.ts';
import type { Aggregate, AggregateCall } from '../algebra/plan.ts';
import { and, type Column, TRUE } from '../algebra/scalar.ts';
import { columnsOf, columnsUsedBy, outerColumnsOf, scalarsOf, scalarsOfCall } from '../algebra/traverse.ts';
import { type Block, commas, isComputed, Stage } from './block.ts';
import type { Doc } from './doc.ts';
import { clauseStep, type Place, type Step } from './operators.ts';

export function aggregateStep(written: Aggregate, place: Place): Step {
  const plan = anchored({ ...written, calls: written.calls.filter(({ column }) => place.needed.has(column)) });
  const { keys, calls, sets } = plan;
  const scalars = [...keys, ...scalarsOf(plan)];
  const step = clauseStep(plan.input, scalars, Stage.from, { ...place, needed: new Set() }, (block, printer) => {
    const list = (members: readonly Column[]): Doc => commas(members.map((key) => printer.doc(key)));
    if (sets) block.groupBy = ['GROUPING SETS (', commas(sets.each.map((members) => ['(', list(members), ')'])), ')'];
    else if (keys.length > 0) block.groupBy = list(keys);
    else if (calls.length === 0) block.groupBy = '()';
    const results = new Map(keys.map((key) => [key, printer.print(key)]));
    for (const call of calls) results.set(call.column, printer.aggregate(call));
    for (const test of sets?.tests ?? []) {
      results.set(test.column, { doc: ['GROUPING(', list(test.keys), ')'], tight: true });
    }
    block.columns = results;
    block.stage = Stage.grouped;
  });

  // GROUP BY would read a constant as a position, and a computed value may use none of this query's own columns.
  const needsColumns = (block: Block): boolean => {
    const values = (call: AggregateCall) => usedBy(call).flatMap((used) => block.columns.get(used) ?? []);
    const mayEscape = calls.map(values).some((own) => own.length > 0 && own.every(isComputed));
    return keys.some((key) => block.columns.get(key)?.constant) || (mayEscape && outerColumnsOf(plan).size > 0);
  };
  const finish = (block: Block): Block =>
    step.finish(needsColumns(block) ? place.emitter.seal(block, step.needed, undefined, true) : block);
  return { ...step, finish };
}

/** PostgreSQL gives a call that uses only an enclosing query's columns to that query, so each gets a column of this. */
function anchored(plan: Aggregate): Aggregate {
  const own = columnsOf(plan.input);
  const here = binding('here', TRUE);
  const calls = plan.calls.map((call) => {
    const used = usedBy(call);
    const escapes = used.length > 0 && !used.some((one) => own.has(one));
    return escapes ? { ...call, filter: and(here.column, call.filter) } : call;
  });
  return { ...plan, input: extend(plan.input, [here]), calls };
}

function usedBy(call: AggregateCall): Column[] {
  return [...columnsUsedBy(scalarsOfCall(call))];
}
