import type { Insert, Query, Values } from '../../grammar/index.ts';
import { UNIT, values } from '../algebra/build.ts';
import type { Plan } from '../algebra/plan.ts';
import { type Column, column, NULL, type Scalar, traitsOf } from '../algebra/scalar.ts';
import { typeOf } from '../algebra/types.ts';
import { NO_NAMES } from '../bind/namespace.ts';
import { isBareValues } from '../bind/plain-write.ts';
import { bindSubquery } from '../bind/query.ts';
import { enter, errorAt } from '../bind/scope.ts';
import { asStored, bindGiven, defaultOf, insertedValues } from './values.ts';
import type { NewValue, Write } from './write.ts';

/** The rows that an INSERT brings. */
export interface Proposed {
  readonly plan: Plan;
  readonly values: readonly NewValue[];
}

export function bindProposed(node: Insert, write: Write): Proposed {
  const { source } = node;
  if (!source) return { plan: UNIT, values: [] };
  return isBareValues(source) ? bindRows(node, source.body, write) : bindSelected(node, source, write);
}

function bindSelected(node: Insert, source: Query, { target, scope }: Write): Proposed {
  const { plan, columns } = bindSubquery(source, scope, { keepUntyped: true });
  const given = columns.map((one) => ({ value: untypedValueOf(one, plan) ?? one, at: source.span }));
  return { plan, values: insertedValues(node, given, target, scope) };
}

/** A string, NULL or parameter in the select list, which is to take the type of the column that it goes to. */
function untypedValueOf(output: Column, plan: Plan): Scalar | undefined {
  const value = plan.kind === 'extend' ? plan.bindings.find((one) => one.column === output)?.value : undefined;
  if (value) return traitsOf(value).untyped ? value : undefined;
  return plan.kind !== 'derived' && plan.kind !== 'aggregate' && 'input' in plan
    ? untypedValueOf(output, plan.input)
    : undefined;
}

function bindRows(node: Insert, list: Values, { target, scope }: Write): Proposed {
  const uneven = list.rows.find((row) => row.length !== list.rows[0]?.length);
  if (uneven) throw errorAt(uneven[0] ?? list, scope, '42601', 'VALUES lists must all be the same length');
  const inner = enter(scope, NO_NAMES, 'VALUES');
  const rows = list.rows.map((row) => insertedValues(node, bindGiven(row, inner), target, scope));
  const [first = []] = rows;
  if (rows.length === 1) return { plan: UNIT, values: first };

  const listed = first.flatMap(({ attribute, at }, index) => {
    const cells = rows.map((row) => row[index]?.value);
    if (cells.every((cell) => cell === undefined)) return [];
    const convert = isUniform(cells) ? (cell: Scalar) => cell : (cell: Scalar) => asStored(cell, attribute);
    const value = column(attribute.name);
    return { attribute, at, value, cells: cells.map((cell) => (cell ? convert(cell) : defaultOf(attribute))) };
  });
  const plan = values(
    'new_rows',
    listed.map(({ value }) => value),
    rows.map((_, index) => (listed.length > 0 ? listed.flatMap(({ cells }) => cells[index] ?? []) : [NULL])),
  );
  return { plan, values: listed };
}

/** Whether VALUES leaves the cells as they are, so that their column can convert them as an assignment does. */
function isUniform(cells: readonly (Scalar | undefined)[]): boolean {
  const types = cells.map((cell) => (cell && !traitsOf(cell).untyped ? typeOf(cell)?.sql : undefined));
  return types.every((type) => type !== undefined && type === types[0]);
}
