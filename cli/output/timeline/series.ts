import { type Column, isNumberType, type Row } from '../result.ts';
import type { Interval } from './time.ts';

/** A row, with its period apart from its other values. */
export interface Entry {
  readonly values: Row;
  readonly period: string;
  readonly intervals: readonly Interval[];
}

export interface Step extends Interval {
  readonly value: number;
}

/** One quantity of one group, over time. */
export interface Series {
  readonly group: Row;
  readonly steps: readonly Step[];
}

export interface Charts {
  /** How many leading columns name the group. */
  readonly groupColumns: number;
  readonly measures: readonly { readonly name: string; readonly series: readonly Series[] }[];
}

const IDENTIFIER = /(^|_)(id|no|num|number|key|code|year)$/i;

/**
 * The result as quantities that change over time, if it is such: its last columns are amounts, and the columns
 * before them pick out at most one row at each instant.
 */
export function findCharts(columns: readonly Column[], entries: readonly Entry[]): Charts | undefined {
  const isAmount = (column: Column, i: number): boolean =>
    isNumberType(column.dataTypeID) &&
    !IDENTIFIER.test(column.name) &&
    entries.every(({ values }) => Number(values[i]) >= 0 && Number(values[i]) < Infinity);
  const firstAmount = columns.findLastIndex((column, i) => !isAmount(column, i)) + 1;

  for (let groupColumns = firstAmount; groupColumns < columns.length; groupColumns++) {
    const groups = groupBy(entries, groupColumns);
    if (groups.some(overlap)) continue;
    const measures = columns.slice(groupColumns).map(({ name }, i) => ({
      name,
      series: groups.map((group) => seriesOf(group, groupColumns, groupColumns + i)),
    }));
    return measures.some(({ series }) => series.some(varies)) ? { groupColumns, measures } : undefined;
  }
  return undefined;
}

function groupBy(entries: readonly Entry[], columns: number): Entry[][] {
  const groups = new Map<string, Entry[]>();
  for (const entry of entries) {
    const key = JSON.stringify(entry.values.slice(0, columns));
    const group = groups.get(key) ?? [];
    group.push(entry);
    groups.set(key, group);
  }
  return [...groups.values()];
}

function overlap(group: readonly Entry[]): boolean {
  const sorted = group.flatMap((entry) => entry.intervals).sort((a, b) => a.from - b.from);
  return sorted.some(({ from }, i) => from < (sorted[i - 1]?.to ?? -Infinity));
}

function seriesOf(group: readonly Entry[], groupColumns: number, column: number): Series {
  const steps = group
    .filter(({ values }) => values[column] !== null)
    .flatMap(({ values, intervals }) => intervals.map((interval) => ({ ...interval, value: Number(values[column]) })));
  return { group: group[0]?.values.slice(0, groupColumns) ?? [], steps };
}

function varies({ steps }: Series): boolean {
  return steps.some(({ value }) => value !== steps[0]?.value);
}
