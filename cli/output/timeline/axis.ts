import type { Interval, TimeKind } from './time.ts';

interface Tick {
  readonly at: number;
  readonly label: string;
}

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const MONTH = 30.44 * DAY;
const CLOCK_STEPS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[1, 2, 5, 10, 15, 30].map((n) => n * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
];
const DAY_STEPS = [1, 2, 7, 14].map((n) => n * DAY);
/** The share of the width that an open end runs on past the last bound. */
const OPEN_MARGIN = 0.1;

/** Maps time to the cells of a line. */
export class Axis {
  private readonly start: number;
  private readonly end: number;

  /** Labels show the clock `offset` milliseconds ahead of UTC. */
  constructor(
    intervals: readonly Interval[],
    readonly width: number,
    private readonly kind: TimeKind,
    private readonly offset = 0,
  ) {
    const bounds = intervals.flatMap(({ from, to }) => [from, to]);
    const finite = bounds.filter(Number.isFinite).sort((a, b) => a - b);
    const first = finite[0] ?? Number.NaN;
    const last = finite.at(-1) ?? Number.NaN;
    const margin = last > first ? (last - first) * OPEN_MARGIN : kind === 'number' ? 1 : DAY;
    this.start = bounds.includes(-Infinity) ? first - margin : first;
    this.end = bounds.includes(Infinity) || last === first ? last + margin : last;
  }

  /** From 0 to `width`, with a fraction. */
  position(time: number): number {
    if (!Number.isFinite(time)) return time < 0 ? 0 : this.width;
    return ((time - this.start) / (this.end - this.start)) * this.width;
  }

  /** The cells that an interval fills: at least one, however short it is. */
  cells({ from, to }: Interval): Interval {
    const first = Math.min(Math.round(this.position(from)), this.width - 1);
    return { from: first, to: Math.max(Math.round(this.position(to)), first + 1) };
  }

  /** The rule, its labels, and the day if those are clock times. It is one cell longer than `width`, for a last tick. */
  draw(): string[] {
    const rule = Array<string>(this.width + 1).fill('─');
    let labels = '';
    const ticks = this.ticks();
    for (const { at, label } of ticks) {
      const cell = Math.round(this.position(at));
      rule[cell] = '┬';
      const start = Math.max(0, Math.min(cell, this.width + 1 - label.length));
      if (labels === '' || start > labels.length) labels = labels.padEnd(start) + label;
    }
    const [first] = ticks;
    if (!first) return [rule.join('')];
    if (!labels.includes(':')) return [rule.join(''), labels];
    const [day] = new Date(first.at + this.offset).toISOString().split('T');
    return [rule.join(''), labels, ' '.repeat(Math.min(labels.search(/\S/), Math.max(0, this.width - 9))) + day];
  }

  /** The finest round ticks whose labels have room. */
  private ticks(): Tick[] {
    if (Number.isNaN(this.start)) return [];
    for (const [step, ticksOf] of this.steps()) {
      const room = (step / (this.end - this.start)) * this.width;
      if (room < 4) continue;
      const ticks = ticksOf().filter(({ at }) => at >= this.start && at <= this.end);
      if (ticks.every(({ label }) => label.length + 2 <= room)) return ticks;
    }
    return [];
  }

  private *steps(): Iterable<[step: number, ticks: () => Tick[]]> {
    if (this.kind === 'number') {
      for (const step of roundNumbers()) {
        yield [step, () => multiples(step, this.start, this.end).map((at) => ({ at, label: String(at) }))];
      }
      return;
    }
    for (const step of this.kind === 'date' ? DAY_STEPS : [...CLOCK_STEPS, ...DAY_STEPS]) {
      yield [step, () => this.evenTicks(step)];
    }
    for (const months of [1, 2, 3, 6, ...roundNumbers().map((years) => 12 * years)]) {
      yield [months * MONTH, () => this.calendarTicks(months)];
    }
  }

  private evenTicks(step: number): Tick[] {
    return multiples(step, this.start + this.offset, this.end + this.offset).map((local) => {
      const [date = '', clock = ''] = new Date(local).toISOString().split('T');
      const precision = step < SECOND ? 12 : step < MINUTE ? 8 : 5;
      const midnight = step >= HOUR && local % DAY === 0;
      const label = step >= DAY ? date : midnight ? date.slice(-5) : clock.slice(0, precision);
      return { at: local - this.offset, label };
    });
  }

  private calendarTicks(step: number): Tick[] {
    const monthOf = (time: number): number => {
      const date = new Date(time + this.offset);
      return 12 * date.getUTCFullYear() + date.getUTCMonth();
    };
    return multiples(step, monthOf(this.start), monthOf(this.end)).map((month) => {
      const date = new Date(new Date(0).setUTCFullYear(0, month));
      const year = date.getUTCFullYear();
      const name = step < 12 ? `-${String(date.getUTCMonth() + 1).padStart(2, '0')}` : '';
      return { at: date.getTime() - this.offset, label: year > 0 ? `${year}${name}` : `${1 - year}${name} BC` };
    });
  }
}

/** 1, 2, 5, 10, 20, 50 and so on, past the greatest bigint. */
function roundNumbers(): number[] {
  return Array.from({ length: 20 }, (_, power) => [1, 2, 5].map((digit) => digit * 10 ** power)).flat();
}

function multiples(step: number, from: number, to: number): number[] {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, i) => (first + i) * step);
}
