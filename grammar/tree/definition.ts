import type { Expression } from './expression.ts';
import type { DottedName, Syntax, Verbatim } from './node.ts';
import type { Persistence } from './query.ts';
import type { Axis, Period } from './temporal.ts';

export type Definition = CreateTable | AlterTable | CreateAssertion | CreateIndex | Drop;

export type DefinitionPart = AddAxis | DropAxis | SetUpkeep | ImportHistory | TemporalConstraint;

export type RelationType = 'TABLE' | 'FOREIGN TABLE' | 'VIEW' | 'MATERIALIZED VIEW';

export interface CreateTable extends Syntax<'createTable'> {
  readonly name: DottedName;
  readonly persistence?: Persistence;
  readonly ifNotExists: boolean;
  /** All that comes before the list of elements. */
  readonly head: Verbatim;
  /** Missing where `OF type` or `PARTITION OF` has no list. */
  readonly elements?: readonly (Verbatim | TemporalConstraint)[];
  /** The plain clauses after the list. */
  readonly options: readonly Verbatim[];
  readonly axes: readonly AddAxis[];
}

export interface AlterTable extends Syntax<'alterTable'> {
  readonly relationType: RelationType;
  readonly name: DottedName;
  readonly ifExists: boolean;
  readonly only: boolean;
  readonly actions: readonly AlterAction[];
}

/** An axis or a constraint in this place is one to add. */
export type AlterAction = AddAxis | DropAxis | SetUpkeep | ImportHistory | TemporalConstraint | Verbatim;

export type AddAxis = DeclaredBounds | DeclaredRange | ManagedValidtime | Transactiontime;

/** `VALIDTIME (from, to [INCLUSIVE]) [FOREVER literal]` */
export interface DeclaredBounds extends Syntax<'declaredBounds'> {
  readonly from: string;
  readonly to: string;
  readonly inclusive: boolean;
  /** A constant, perhaps signed or cast. */
  readonly forever?: Expression;
}

/** `VALIDTIME (range_column)` */
export interface DeclaredRange extends Syntax<'declaredRange'> {
  readonly column: string;
}

/** `VALIDTIME [PERIOD(type)] [SINCE expression]` */
export interface ManagedValidtime extends Syntax<'managedValidtime'> {
  readonly type: 'date' | 'timestamptz';
  readonly since?: Expression;
}

/** `TRANSACTIONTIME [IGNORING (column, …)]`, or `SYSTEM VERSIONING`. */
export interface Transactiontime extends Syntax<'transactiontime'> {
  readonly ignoring: readonly string[];
}

export interface DropAxis extends Syntax<'dropAxis'> {
  readonly axis: Axis;
  /** Whether the text can only mean the axis. Without PERIOD, a column of that name comes first. */
  readonly explicit: boolean;
  readonly cascade: boolean;
}

/** `SET TRANSACTIONTIME RETENTION interval`, `PARTITION EVERY interval` or `ARCHIVE TO server AFTER interval`. */
export interface SetUpkeep extends Syntax<'setUpkeep'> {
  readonly policy: 'RETENTION' | 'PARTITION EVERY' | 'ARCHIVE TO';
  readonly server?: string;
  readonly interval: Expression;
}

/** `IMPORT TRANSACTIONTIME FROM source (from, to)`, or with one range column. */
export interface ImportHistory extends Syntax<'importHistory'> {
  readonly source: DottedName;
  readonly period: readonly string[];
}

export type TemporalConstraint = TemporalKey | TemporalCheck | TemporalForeignKey;

interface Constraining<Kind extends string> extends Syntax<Kind> {
  readonly name?: string;
  readonly period?: Period;
  readonly deferrable: boolean;
  readonly initiallyDeferred: boolean;
}

export interface TemporalKey extends Constraining<'temporalKey'> {
  readonly primary: boolean;
  readonly columns: readonly string[];
}

export interface TemporalCheck extends Constraining<'temporalCheck'> {
  readonly condition: Expression;
}

export interface TemporalForeignKey extends Constraining<'temporalForeignKey'> {
  readonly columns: readonly string[];
  readonly parent: DottedName;
  /** Empty for the parent's primary key. */
  readonly parentColumns: readonly string[];
  readonly onDelete: 'NO ACTION' | 'RESTRICT' | 'CASCADE' | 'SET NULL';
}

export interface CreateAssertion extends Syntax<'createAssertion'> {
  readonly name: DottedName;
  readonly check: TemporalCheck;
}

export type IndexMethod = 'interval_tree' | 'time_index' | 'period_space';

/** An index of one of our kinds. Any other CREATE INDEX is `Verbatim`. */
export interface CreateIndex extends Syntax<'createIndex'> {
  readonly name?: string;
  readonly concurrently: boolean;
  readonly ifNotExists: boolean;
  readonly table: DottedName;
  readonly method: IndexMethod;
  readonly columns: readonly string[];
  readonly axes: readonly Axis[];
  readonly include: readonly string[];
}

/** Only DROP ASSERTION is temporal syntax. The others are read because what they drop may be temporal. */
export interface Drop extends Syntax<'drop'> {
  readonly object: 'ASSERTION' | 'INDEX' | RelationType;
  readonly concurrently: boolean;
  readonly ifExists: boolean;
  readonly names: readonly DottedName[];
  readonly cascade: boolean;
}
