import { BOLD, DIM, type Output } from '../output.ts';
import type { Column, Row } from '../result.ts';
import { pad, singleLine, truncate, widthOf } from '../text.ts';
import { Axis } from './axis.ts';
import { drawChart, formatAmount } from './chart.ts';
import { type Entry, findCharts, type Series } from './series.ts';
import type { Interval, TimeKind } from './time.ts';

export interface Timeline {
  /** All but the period. */
  readonly columns: readonly Column[];
  readonly periodName: string;
  readonly entries: readonly Entry[];
  readonly kind: TimeKind;
  /** How far the session's clock is ahead of UTC, in milliseconds. */
  readonly offset: number;
}

/** One thing drawn: its name, its lines from the top down, and a note beside the last. */
interface Figure {
  readonly label: Row;
  readonly intervals: readonly Interval[];
  readonly note: string;
  readonly colour: number;
  draw(axis: Axis): string[];
}

const COLOURS = [34, 31, 32, 33, 35, 36];
const NARROWEST_PLOT = 24;
const WIDEST_PLOT = 120;
const TALLEST_CHART = 6;
/** Shared among all the charts of one amount. */
const CHART_LINES = 16;

export function drawTimeline(timeline: Timeline, output: Output): void {
  const { columns, periodName, entries } = timeline;
  const names = columns.map((column) => column.name);
  const charts = findCharts(columns, entries);
  if (!charts) {
    drawFigures(timeline, { label: names, title: '', note: periodName }, bars(entries), output);
    return;
  }
  for (const [i, { name, series }] of charts.measures.entries()) {
    if (i > 0) output.line();
    drawFigures(timeline, { label: names.slice(0, charts.groupColumns), title: name, note: '' }, areas(series), output);
  }
}

/** A bar for each row, in the result's order. Rows with the same first value share a colour. */
function bars(entries: readonly Entry[]): Figure[] {
  const colours = new Map<unknown, number>();
  return entries.map(({ values, intervals, period }) => {
    const colour = colours.get(values[0]) ?? colours.size;
    colours.set(values[0], colour);
    const draw = (axis: Axis): string[] => {
      const cells = Array<string>(axis.width).fill(' ');
      for (const { from, to } of intervals.map((interval) => axis.cells(interval))) cells.fill('▇', from, to);
      return [cells.join('')];
    };
    return { label: values, intervals, note: period, colour, draw };
  });
}

/** A chart for each group, all on one scale. */
function areas(series: readonly Series[]): Figure[] {
  const valuesOf = ({ steps }: Series): number[] => steps.map((step) => step.value).sort((a, b) => a - b);
  const peak = series.reduce((greatest, one) => Math.max(greatest, valuesOf(one).at(-1) ?? 0), 0);
  // Small counts get a line for each unit.
  const tallest = Number.isInteger(peak) ? Math.min(peak, TALLEST_CHART) : TALLEST_CHART;
  const height = Math.max(1, Math.min(tallest, Math.floor(CHART_LINES / series.length)));
  return series.map((one, colour) => {
    const values = valuesOf(one);
    const extremes = new Set([...values.slice(0, 1), ...values.slice(-1)].map(formatAmount));
    const draw = (axis: Axis): string[] => drawChart(one.steps, axis, peak, height);
    return { label: one.group, intervals: one.steps, note: [...extremes].join(' to '), colour, draw };
  });
}

function drawFigures(
  { entries, kind, offset }: Timeline,
  heading: { label: Row; title: string; note: string },
  figures: readonly Figure[],
  output: Output,
): void {
  const [headLabel = '', ...labels] = aligned([heading.label, ...figures.map((figure) => figure.label)]);
  const notes = [heading.note, ...figures.map((figure) => figure.note)].map(singleLine);
  const room = shareWidth(output.width, widest([headLabel, ...labels]), widest(notes));
  const axis = new Axis(
    entries.flatMap((entry) => entry.intervals),
    room.plot,
    kind,
    offset,
  );
  const gutter = (label: string): string => (room.label ? `${pad(truncate(label, room.label), room.label)} ` : '');
  const margin = `${gutter('')} `;
  const noted = (line: string, note = ''): string =>
    room.note && note ? `${line} ${output.styled(note, DIM)}` : line.trimEnd();
  const ownLine = (label: string): void => {
    if (!room.label && label) output.line(truncate(label, output.width));
  };

  const title = singleLine(heading.title);
  const head =
    room.label || room.note
      ? `${gutter(headLabel)} ${pad(truncate(title, room.plot), room.plot)}  ${room.note ? notes[0] : ''}`.trimEnd()
      : truncate([headLabel, title].filter(Boolean).join('  '), output.width);
  if (head) output.line(output.styled(head, BOLD));

  for (const [i, { intervals, colour, draw }] of figures.entries()) {
    const paint = (line: string): string => output.styled(line, COLOURS[colour % COLOURS.length] ?? 0);
    const lines = draw(axis);
    const base = lines.pop();
    const before = intervals.some(({ from }) => from === -Infinity) ? '◀' : ' ';
    const after = intervals.some(({ to }) => to === Infinity) ? '▶' : ' ';
    ownLine(labels[i] ?? '');
    for (const line of lines) output.line(margin + paint(line.trimEnd()));
    output.line(noted(gutter(labels[i] ?? '') + paint(before + base + after), notes[i + 1]));
  }
  for (const line of axis.draw()) output.line(margin + output.styled(line, DIM));
}

/** As the terminal narrows, the notes go first, then labels are cut, and at last they move to lines of their own. */
function shareWidth(total: number, label: number, note: number): { label: number; plot: number; note: number } {
  const plotBeside = (...widths: number[]): number =>
    Math.min(
      WIDEST_PLOT,
      widths.reduce((left, width) => left - (width ? width + 1 : 0), total - 2),
    );
  if (plotBeside(label, note) >= Math.max(NARROWEST_PLOT, Math.min(total * 0.4, 48))) {
    return { label, plot: plotBeside(label, note), note };
  }
  const cut = Math.min(label, Math.floor(total / 2));
  if (plotBeside(cut) >= NARROWEST_PLOT) return { label: cut, plot: plotBeside(cut), note: 0 };
  return { label: 0, plot: Math.max(4, plotBeside()), note: 0 };
}

function aligned(rows: readonly Row[]): string[] {
  const texts = rows.map((row) => row.map((value) => singleLine(value ?? 'NULL')));
  const widths = (texts[0] ?? []).map((_, i) => widest(texts.map((row) => row[i] ?? '')));
  return texts.map((row) =>
    row
      .map((text, i) => pad(text, widths[i] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

function widest(texts: readonly string[]): number {
  return texts.reduce((width, text) => Math.max(width, widthOf(text)), 0);
}
