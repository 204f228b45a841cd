import type { Axis } from './axis.ts';
import type { Step } from './series.ts';

const EIGHTHS = ' ▁▂▃▄▅▆▇█';
const ZERO = '_';
const AMOUNT = new Intl.NumberFormat('en', { maximumSignificantDigits: 4, useGrouping: false });
const LARGE_AMOUNT = new Intl.NumberFormat('en', { maximumSignificantDigits: 3, notation: 'compact' });

interface Run {
  readonly value: number;
  readonly start: number;
  end: number;
}

export function formatAmount(value: number): string {
  return (value < 10_000 ? AMOUNT : LARGE_AMOUNT).format(value);
}

/** Steps as columns of blocks, top line first, on a scale where `peak` is `height` lines tall. */
export function drawChart(steps: readonly Step[], axis: Axis, peak: number, height: number): string[] {
  const values = sample(steps, axis);
  const eighths = values.map((value) => (value ? Math.max(1, Math.round((value / peak) * height * 8)) : 0));
  const tops = values.map((value, cell) =>
    value === undefined ? 0 : Math.max(1, Math.ceil((eighths[cell] ?? 0) / 8)),
  );
  const grid = Array.from({ length: height + 1 }, (_, line) =>
    eighths.map((level, cell) =>
      line === 0 && values[cell] === 0 ? ZERO : EIGHTHS.charAt(Math.max(0, Math.min(8, level - 8 * line))),
    ),
  );
  writeValues(grid, runsOf(values), tops);
  const lines = grid.map((line) => line.join(''));
  return lines.slice(0, Math.max(1, lines.findLastIndex((line) => line.trim()) + 1)).reverse();
}

/** For each cell, the value that holds for longest in it. */
function sample(steps: readonly Step[], axis: Axis): (number | undefined)[] {
  const shares = Array.from({ length: axis.width }, () => new Map<number, number>());
  for (const step of steps) {
    const { from, to } = axis.cells(step);
    for (const share of shares.slice(from, to)) {
      const covered = Math.min(axis.position(step.to) - axis.position(step.from), 1);
      share.set(step.value, (share.get(step.value) ?? 0) + covered);
    }
  }
  return shares.map((share) => [...share].sort((a, b) => b[1] - a[1])[0]?.[0]);
}

function runsOf(values: readonly (number | undefined)[]): Run[] {
  const runs: Run[] = [];
  for (const [cell, value] of values.entries()) {
    const last = runs.at(-1);
    if (last?.end === cell && last.value === value) last.end++;
    else if (value) runs.push({ value, start: cell, end: cell + 1 });
  }
  return runs;
}

/** Writes each value over its run, greatest first, where it fits and touches no other. */
function writeValues(grid: string[][], runs: Run[], tops: readonly number[]): void {
  for (const [rank, { value, start, end }] of runs.toSorted((a, b) => b.value - a.value).entries()) {
    const label = formatAmount(value);
    if (rank > 0 && label.length > end - start) continue;
    const from = Math.max(0, Math.min(Math.ceil((start + end - label.length) / 2), tops.length - label.length));
    const line = grid[tops[start] ?? 0];
    if (!line || /[\d.]/.test(line.slice(Math.max(0, from - 1), from + label.length + 1).join(''))) continue;
    line.splice(from, label.length, ...label);
  }
}
