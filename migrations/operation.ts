import type { Session } from '../catalog/session.ts';

/** A schema change. `runOperation` makes it atomic, and starts it again when a lock does not come soon. */
export interface Operation {
  /** The command tag. Without one, that of the user's own statement among the actions. */
  readonly tag?: string;
  /** Each is planned after the actions of the one before have run. */
  readonly steps: readonly Step[];
}

/** Validates, and plans what to do. It only reads, so that `atsql translate` can print the plan. */
export type Step = (session: Session) => Promise<readonly Action[]>;

/** One SQL statement. Plain text gets a short lock timeout. */
export type Action = string | PatientAction | UserStatement;

/** Waits for its lock as long as it must, so it must ask for one that holds up no writer. */
export interface PatientAction {
  readonly kind: 'patient';
  readonly sql: string;
}

/** What the user wrote, or its translation. It gets their parameters, and they get its rows and notices. */
export interface UserStatement {
  readonly kind: 'user';
  readonly sql: string;
  /** Where in the user's text an offset into `sql` came from. Both count UTF-16 units from 0. */
  sourceOffset(offset: number): number | undefined;
}

/** Plain DDL that we must act on too. */
export interface Follower {
  /** Tried on every plain statement that starts with CREATE, ALTER or DROP. False alarms cost only time. */
  readonly pattern: RegExp;
  /** The operation to run in place of `statement`, or nothing to send it untouched. */
  follow(statement: UserStatement, session: Session): Promise<Operation | undefined>;
}
