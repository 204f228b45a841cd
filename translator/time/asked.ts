import type { Span } from '../../grammar/index.ts';
import { aggregate, aggregateCall, scalarSubquery, source } from '../algebra/build.ts';
import { column, NULL, not, type Scalar, sql, traitsOf } from '../algebra/scalar.ts';
import { builtinType, castTo, typed, typeOf } from '../algebra/types.ts';
import {
  carry,
  commonDomain,
  countsIntegers,
  DOMAINS,
  type Domain,
  domainOf,
  isFiniteLiteral,
  mismatch,
  type Period,
  periodOf,
  rangeOf,
  uncarry,
} from './domain.ts';
import { storedAsRange } from './stored-period.ts';
import type { TimeWindow } from './window.ts';

// The instants and periods that users write have no type until they meet an axis.

export type AskedPeriod = { readonly at: Span } & (
  | { readonly kind: 'bounds'; readonly from: Scalar; readonly to: Scalar; readonly inclusive?: boolean }
  | { readonly kind: 'range' | 'multirange'; readonly value: Scalar }
);

/** An axis, and the type that an untyped value is read as when it meets that axis. */
export interface Meeting {
  readonly axis: Domain;
  /** The finest kindred type in the statement: a parameter has one type, however many tables it meets. */
  readonly untyped: Domain;
}

function valuesOf(period: AskedPeriod): Scalar[] {
  return period.kind === 'bounds' ? [period.from, period.to] : [period.value];
}

/** The type that the period has by itself, if any. */
export function ownDomain(period: AskedPeriod): Domain | undefined {
  return commonDomain(
    valuesOf(period).flatMap((value) => domainOf(typeOf(value)) ?? []),
    period.at,
  );
}

/** The type that the period's text looks like, for when there is nothing else to go by. */
export function apparentDomain(period: AskedPeriod): Domain | undefined {
  const text = valuesOf(period)
    .map((value) => traitsOf(value).literal?.value ?? '')
    .join(',');
  if (!/\d/.test(text)) return undefined;
  if (!/\d[-/:]|[a-z]/i.test(text)) return /\d{10}/.test(text) ? DOMAINS.int8 : DOMAINS.int4;
  return text.includes(':') ? DOMAINS.timestamptz : DOMAINS.date;
}

/** The type in which these values lose nothing, and can still be compared with the axis. */
function exactDomain(values: readonly Scalar[], { axis, untyped }: Meeting, at?: Span): Domain {
  const domains = values.map((value) => {
    const type = typeOf(value);
    if (traitsOf(value).untyped) return value === NULL ? axis : untyped;
    if (!type) return axis.type === 'date' ? DOMAINS.timestamptz : axis;
    const domain = domainOf(type);
    if (!domain || countsIntegers(domain) !== countsIntegers(axis)) throw mismatch(axis, type, at);
    return domain;
  });
  return commonDomain([axis, ...domains]) ?? axis;
}

export function instantOn(meeting: Meeting, instant: Scalar, at?: Span): Scalar {
  const { axis } = meeting;
  const exact = exactDomain([instant], meeting, at);
  const value = traitsOf(instant).untyped ? constantAs(exact, instant) : instant;
  // Integers of any size compare as they are. A time of day falls on its date.
  return countsIntegers(axis) ? value : castTo(axis.type, value);
}

/** A cast that is still known to be that constant. */
function constantAs(domain: Domain, value: Scalar): Scalar {
  const cast = castTo(domain.type, value);
  return cast.kind === 'template' && cast !== value ? { ...cast, literal: traitsOf(value).literal } : cast;
}

function boundsIn(domain: Domain, period: Extract<AskedPeriod, { kind: 'bounds' }>): Period {
  const bound = (side: keyof Period, value: Scalar): Scalar => {
    const { literal } = traitsOf(value);
    if (literal && literal.value === undefined) return domain.always[side];
    const cast = castTo(domain.type, value);
    const exclusive = side === 'to' && period.inclusive ? typed(sql`${cast} + ${domain.tick}`, typeOf(cast)) : cast;
    return carry(domain, side, exclusive, !literal);
  };
  return { from: bound('from', period.from), to: bound('to', period.to) };
}

/** The period in a type that is no finer. On dates it grows to whole days, so that no instant asked about is lost. */
function coarsen(period: Period, exact: Domain, axis: Domain): Period {
  if (exact === axis) return period;
  const convert = (side: keyof Period): Scalar => {
    if (period[side] === exact.always[side]) return axis.always[side];
    const bound = uncarry(exact, side, period[side]);
    const roundsUp = side === 'to' && axis.type === 'date';
    return carry(axis, side, roundsUp ? typed(sql`(${bound} - ${exact.tick})::date + 1`, builtinType('date')) : bound);
  };
  return { from: convert('from'), to: convert('to') };
}

export function windowOn(meeting: Meeting, period: AskedPeriod): TimeWindow {
  const { axis } = meeting;
  const exact = exactDomain(valuesOf(period), meeting, period.at);
  if (period.kind === 'bounds') {
    const bounds = boundsIn(exact, period);
    // The range constructor is what reports a reversed period.
    const written = period.inclusive ? rangeOf(exact, boundsIn(exact, { ...period, inclusive: false })) : undefined;
    const holds = written ? sql`${written} IS NOT NULL` : not(sql`isempty(${rangeOf(exact, bounds)})`);
    const guard = isEvidentlyOrdered(period) ? undefined : located(holds, period.at);
    return { domain: axis, period: coarsen(bounds, exact, axis), guard };
  }

  const own = domainOf(typeOf(period.value)) ?? (traitsOf(period.value).untyped ? exact : axis);
  const value = castTo(period.kind === 'range' ? own.range : own.multirange, period.value);
  const boundsOf = (range: Scalar): Period => coarsen(storedAsRange(own, range).bounds(exact), exact, axis);
  if (period.kind === 'range') {
    return { domain: axis, period: boundsOf(value), guard: not(sql`isempty(${storedAsRange(own, value).range})`) };
  }
  const isHalfOpen = own === axis && !axis.type.startsWith('timestamp');
  const pieces = isHalfOpen ? value : eachRange(value, (range) => rangeOf(axis, boundsOf(range)), axis);
  return { domain: axis, period: periodOf(axis, pieces), pieces, guard: not(sql`isempty(${value})`) };
}

function located(scalar: Scalar, at: Span): Scalar {
  return { kind: 'template', parts: [scalar], at };
}

/** The multirange with each of its ranges changed. */
export function eachRange(multirange: Scalar, change: (range: Scalar) => Scalar, target: Domain): Scalar {
  const range = column('range');
  const call = aggregateCall(column('ranges'), 'range_agg', [change(range)]);
  const changed = aggregate(source(sql`unnest(${multirange})`, 'ranges', [range]), [], [call]);
  return typed(sql`coalesce(${scalarSubquery(changed, call.column)}, '{}')`, builtinType(target.multirange));
}

/** Whether the start is before the end without asking the server. */
function isEvidentlyOrdered({ from, to }: Extract<AskedPeriod, { kind: 'bounds' }>): boolean {
  const [first, last] = [from, to].map((bound) => traitsOf(bound).literal);
  if (!first || !last) return false;
  if (first.value === undefined || last.value === undefined) return [from, to].some(isFiniteLiteral);
  const values = [first.value, last.value];
  if (values.every((value) => /^-?\d+$/.test(value) && value.length < 8))
    return Number(first.value) < Number(last.value);
  return values.every((value) => /^\d{4}-\d\d-\d\d$/.test(value)) && first.value < last.value;
}

/** The period as a value of this type. */
export function periodAs(domain: Domain, period: AskedPeriod): Scalar {
  const meeting = { axis: domain, untyped: domain };
  const exact = exactDomain(valuesOf(period), meeting, period.at);
  if (period.kind !== 'bounds') {
    const own = domainOf(typeOf(period.value)) ?? domain;
    return convertPeriod(castTo(period.kind === 'range' ? own.range : own.multirange, period.value), own, domain);
  }
  if (exact !== domain) return rangeOf(domain, coarsen(boundsIn(exact, period), exact, domain));
  const bound = (value: Scalar, open: string): Scalar =>
    countsIntegers(domain) ||
    isFiniteLiteral(value) ||
    (traitsOf(value).literal?.value === undefined && traitsOf(value).literal)
      ? castTo(domain.type, value)
      : sql`nullif(${castTo(domain.type, value)}, '${open}')`;
  return typed(
    sql`${domain.range}(${bound(period.from, '-infinity')}, ${bound(period.to, 'infinity')})`,
    builtinType(domain.range),
  );
}

/** A range or multirange as a half-open one of a type that is no coarser, with infinite ends unbounded. */
export function convertPeriod(value: Scalar, own: Domain, target: Domain): Scalar {
  if (own === target && countsIntegers(own)) return value;
  const convert = (range: Scalar): Scalar => {
    const converted = rangeOf(target, storedAsRange(own, range).bounds(target));
    return typed(
      sql`CASE isempty(${range}) WHEN false THEN ${converted} WHEN true THEN 'empty' END`,
      typeOf(converted),
    );
  };
  return typeOf(value)?.base === own.multirange ? eachRange(value, convert, target) : convert(value);
}
