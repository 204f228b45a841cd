import type { Attribute } from '../../catalog/catalog.ts';
import type { Modification, Span, SqlError } from '../../grammar/index.ts';
import type { Plan } from '../algebra/plan.ts';
import type { Scalar } from '../algebra/scalar.ts';
import type { Namespace } from '../bind/namespace.ts';
import type { Scope } from '../bind/scope.ts';
import type { TimeWindow } from '../time/window.ts';
import type { Failures } from './failure.ts';
import type { Steps } from './steps.ts';
import type { StoredRow } from './stored-row.ts';
import type { WriteTarget } from './target.ts';

/** One sequenced statement, while it is being translated. */
export interface Write {
  readonly node: Modification;
  readonly scope: Scope;
  readonly target: WriteTarget;
  /** In the target's own type of time. */
  readonly window: TimeWindow;
  readonly steps: Steps;
  readonly failures: Failures;
}

/** What the plain statement would do at one instant. Every kind of statement is bound to one of these. */
export interface Decision {
  /** A row for each thing to do. */
  readonly plan: Plan;
  /** The target's row that it is done to, all NULL where a row is inserted. A mere INSERT has none. */
  readonly row?: StoredRow;
  /** The names of FROM or USING. */
  readonly from?: Namespace;
  readonly actions: readonly Action[];
  /** The number of the action, from 1, or NULL for none. Without it, the one action is taken. */
  readonly choice?: Scalar;
  /** The error if the plan has two rows for one of the target's. Without it, one of them is taken. */
  readonly onSecondMatch?: SqlError;
  readonly check?: Check;
  /** The keys that a concurrent insert can make it violate, although it looked for their rows first. */
  readonly contendedKeys?: readonly string[];
  /** Whether nothing but a concurrent insert can. */
  readonly isUpsert?: boolean;
}

/** A condition that each of the plan's rows must meet. */
export interface Check {
  readonly holds: Scalar;
  readonly error: SqlError;
}

export interface Action {
  readonly kind: 'insert' | 'update' | 'delete';
  readonly values: readonly NewValue[];
  /** Subqueries that the values read from, each to be joined to the decision's rows. */
  readonly lookups?: readonly Plan[];
}

export interface NewValue {
  readonly attribute: Attribute;
  /** Absent for DEFAULT. */
  readonly value?: Scalar;
  readonly at: Span;
}
