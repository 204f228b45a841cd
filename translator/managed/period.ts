import type { Relation } from '../../catalog/catalog.ts';
import { type ManagedDescription, type ManagedValidTime, OWN_COLUMNS } from '../../catalog/managed.ts';
import { type Span, SqlError } from '../../grammar/index.ts';
import { and, type Column, not, or, type Scalar, sql, text } from '../algebra/scalar.ts';
import { builtinType, typed } from '../algebra/types.ts';
import { DOMAINS, type Domain } from '../time/domain.ts';
import { type StoredPeriod, storedAsBounds } from '../time/stored-period.ts';

/** The present, for one statement. */
export const NOW = typed(sql`statement_timestamp()`, builtinType('timestamptz'));

/** A managed valid time that can be used. */
export class ManagedTime {
  readonly versions: Relation;
  readonly description: ManagedDescription;
  readonly domain: Domain;

  constructor({ versions, description }: ManagedValidTime, at?: Span) {
    if (!description || !versions.validTime) throw new Error(`the versions of ${versions.name} are not described`);
    if (description.refusal) throw new SqlError('55000', description.refusal.message, { ...description.refusal, at });
    this.versions = versions;
    this.description = description;
    this.domain = DOMAINS[versions.validTime.type];
  }

  /** The valid time that it is at a moment. Dates turn over in the table's own time zone, not the session's. */
  at(moment: Scalar): Scalar {
    if (this.domain.type !== 'date') return moment;
    return typed(sql`timezone(${text(this.description.zone)}, ${moment})::date`, builtinType('date'));
  }

  /** Where a moving end lies as of a transaction time. */
  reachAt(moment: Scalar): Scalar {
    return typed(sql`${this.at(moment)} + ${this.domain.tick}`, builtinType(this.domain.type));
  }

  /**
   * The period of the versions with these columns. A moving end is stored as an open one, so the tests on the stored
   * columns still find every candidate by index, and `reach` then cuts it short.
   */
  period(column: (name: string) => Column, reach: Scalar): StoredPeriod {
    const { domain } = this;
    const type = builtinType(domain.type);
    const [end, moves] = [column(OWN_COLUMNS.end), column(OWN_COLUMNS.moves)];
    const from = { value: typed(sql`lower(${column(OWN_COLUMNS.period)})`, type), nullable: true };
    const stored = storedAsBounds(domain, from, { value: end, nullable: false });
    const moved = typed(sql`CASE WHEN ${moves} THEN ${reach} ELSE ${end} END`, type);
    return {
      ...storedAsBounds(domain, from, { value: moved, nullable: false }),
      contains: (instant) => and(stored.contains(instant), or(not(moves), sql`${instant} < ${reach}`)),
      mayOverlap: stored.mayOverlap,
    };
  }
}
