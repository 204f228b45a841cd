export type TimeKind = 'number' | 'date' | 'timestamp';

/** An end is open where it is infinite. Dates and timestamps are milliseconds since 1970. */
export interface Interval {
  readonly from: number;
  readonly to: number;
}

export interface TimeType {
  readonly kind: TimeKind;
  readonly isRange: boolean;
}

const range = (kind: TimeKind): TimeType => ({ kind, isRange: true });
const instant = (kind: TimeKind): TimeType => ({ kind, isRange: false });

/** By OID: each instant type, then its range and its multirange. */
export const TIME_TYPES: ReadonlyMap<number, TimeType> = new Map(
  (
    [
      ['number', 23, 3904, 4451],
      ['number', 20, 3926, 4536],
      ['number', 1700, 3906, 4532],
      ['date', 1082, 3912, 4535],
      ['timestamp', 1114, 3908, 4533],
      ['timestamp', 1184, 3910, 4534],
    ] as const
  ).flatMap(([kind, point, single, multi]) => [
    [point, instant(kind)],
    [single, range(kind)],
    [multi, range(kind)],
  ]),
);

const RANGE = /[[(]"?([^",]*)"?,"?([^"\])]*)"?[\])]/g;
const ISO = /^(\d{4,})-(\d\d)-(\d\d)(?: (\d\d):(\d\d):([\d.]+)([+-][\d:]+)?)?( BC)?$/;
/** Years from here on are stand-ins for "forever", and would squeeze all else into one cell. */
const FAR_FUTURE = 9000;

/** The parts of a range or multirange. A bound is NaN if it cannot be read, as under a DateStyle other than ISO. */
export function parseIntervals(text: string, kind: TimeKind): Interval[] {
  return [...text.matchAll(RANGE)].map(([, from, to]) => ({
    from: from ? parseInstant(from, kind) : -Infinity,
    to: to ? parseInstant(to, kind) : Infinity,
  }));
}

export function parseInstant(text: string, kind: TimeKind): number {
  if (/infinity$/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  if (kind === 'number') return Number(text);
  const [, year, month, day, hours = 0, minutes = 0, seconds = 0, offset, bc] = ISO.exec(text) ?? [];
  if (!bc && Number(year) >= FAR_FUTURE) return Infinity;
  const midnight = new Date(0).setUTCFullYear(bc ? 1 - Number(year) : Number(year), Number(month) - 1, Number(day));
  return midnight + 1000 * (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds)) - offsetOf(offset);
}

/** The zone offset of the first timestamp in `text`, in milliseconds. */
export function firstOffset(text: string): number {
  return offsetOf(/:[\d.]+([+-][\d:]+)/.exec(text)?.[1]);
}

function offsetOf(text = '+0'): number {
  const [hours = 0, minutes = 0, seconds = 0] = text.slice(1).split(':').map(Number);
  return (text.startsWith('-') ? -1000 : 1000) * (3600 * hours + 60 * minutes + seconds);
}
