import { aggregate, aggregateCall } from '../algebra/build.ts';
import type { Plan } from '../algebra/plan.ts';
import { type Column, column } from '../algebra/scalar.ts';
import { rangeOf } from '../time/domain.ts';
import type { StoredPeriod } from '../time/stored-period.ts';
import { during, type SettledTimeline, settle } from './timeline.ts';

/**
 * Merges equal rows whose periods overlap or meet.
 *
 *     SELECT keys, unnest(range_agg(period)) FROM rows GROUP BY keys
 */
export function coalesce(plan: Plan, keys: readonly Column[], stored: StoredPeriod): SettledTimeline {
  const { domain } = stored;
  const times = aggregateCall(column('times'), 'range_agg', [rangeOf(domain, stored.bounds(domain))]);
  return settle(during(aggregate(plan, keys, [times]), times.column, domain));
}
