import { OWN_COLUMNS } from '../../catalog/managed.ts';
import type { Modification, Span } from '../../grammar/index.ts';
import { equals, sql } from '../algebra/scalar.ts';
import type { Mode } from '../bind/modes.ts';
import { unsupported } from '../errors.ts';
import { rangeOf } from '../time/domain.ts';
import { storedAttribute, type WriteTarget } from '../write/target.ts';
import { ManagedTime, NOW } from './period.ts';

type PeriodMode = Extract<Mode, { period?: unknown }>;

/** An INSERT whose period ends at NOW, with an open end in its place. Nothing for any other statement. */
export function withoutMovingEnd(node: Modification): { node: Modification; at: Span } | undefined {
  const { modifier } = node;
  const mode = modifier?.validtime;
  if (node.kind !== 'insert' || !modifier || mode?.kind !== 'sequenced') return undefined;
  if (mode.period?.kind !== 'periodBounds' || mode.period.to.kind !== 'now') return undefined;
  const { span } = mode.period.to;
  const period = { ...mode.period, to: { kind: 'literal', type: 'null', value: 'null', text: 'NULL', span } } as const;
  return { node: { ...node, modifier: { ...modifier, validtime: { ...mode, period } } }, at: span };
}

/** The statement acts through the present, and a row that lasts that long is stored with an open end that moves. */
export function untilNow(target: WriteTarget, mode: PeriodMode, at: Span): [WriteTarget, PeriodMode] {
  const { managed } = target.relation;
  if (!managed || mode.period?.kind !== 'bounds') {
    const hint = 'Only managed valid time can store it. For an open end write NULL.';
    throw unsupported('NOW as the end of a declared period', at, hint);
  }
  const time = new ManagedTime(managed);
  const { domain } = time;
  const reach = time.reachAt(NOW);
  const boundsOf: WriteTarget['boundsOf'] = ({ from, to }) => [
    {
      attribute: storedAttribute(target, OWN_COLUMNS.period),
      value: rangeOf(domain, { from, to: sql`nullif(${to}, ${reach})` }),
    },
    { attribute: storedAttribute(target, OWN_COLUMNS.moves), value: equals(to, reach) },
  ];
  return [
    { ...target, boundsOf },
    { ...mode, period: { ...mode.period, to: reach } },
  ];
}
