import type { Expression } from './expression.ts';
import type { FromItem } from './from.ts';
import type { DottedName, Piece, Syntax } from './node.ts';
import type { Query, Target, With } from './query.ts';
import type { Modifier, Portion } from './temporal.ts';

export type Modification = Insert | Update | Delete | Merge;

export type ModificationPart =
  TargetTable | TargetColumn | Assignment | CurrentOf | OnConflict | IndexElement | Returning | MergeWhen | MergeAction;

interface Modifying<Kind extends string> extends Syntax<Kind> {
  readonly modifier?: Modifier;
  readonly with?: With;
  readonly table: TargetTable;
  readonly returning?: Returning;
}

export interface TargetTable extends Syntax<'targetTable'> {
  readonly name: DottedName;
  readonly only: boolean;
  readonly portion?: Portion;
  readonly alias?: string;
}

/** A column that is written to. */
export interface TargetColumn extends Syntax<'targetColumn'> {
  readonly name: string;
  /** The fields and subscripts after the name, as in `a.b[1]`. */
  readonly path: readonly Piece[];
}

export interface Insert extends Modifying<'insert'> {
  readonly columns: readonly TargetColumn[];
  readonly overriding?: 'SYSTEM' | 'USER';
  /** Missing for DEFAULT VALUES. */
  readonly source?: Query;
  readonly onConflict?: OnConflict;
}

export interface OnConflict extends Syntax<'onConflict'> {
  readonly keys: readonly IndexElement[];
  readonly keyPredicate?: Expression;
  readonly constraint?: string;
  readonly action: 'NOTHING' | 'UPDATE' | 'SELECT';
  readonly assignments: readonly Assignment[];
  /** The strength in `DO SELECT FOR UPDATE`. */
  readonly lock?: string;
  readonly where?: Expression;
}

export interface IndexElement extends Syntax<'indexElement'> {
  readonly expression: Expression;
  /** Its collation, operator class and order as SQL, or nothing. */
  readonly options: string;
}

export interface Update extends Modifying<'update'> {
  readonly assignments: readonly Assignment[];
  readonly from: readonly FromItem[];
  readonly where?: Expression | CurrentOf;
}

/** `a = value`, or `(a, b) = value` when `multiple`. */
export interface Assignment extends Syntax<'assignment'> {
  readonly columns: readonly TargetColumn[];
  readonly multiple: boolean;
  readonly value: Expression;
}

export interface CurrentOf extends Syntax<'currentOf'> {
  readonly cursor: string;
}

export interface Delete extends Modifying<'delete'> {
  readonly using: readonly FromItem[];
  readonly where?: Expression | CurrentOf;
}

export interface Returning extends Syntax<'returning'> {
  /** From `RETURNING WITH (OLD AS o, NEW AS n)`. */
  readonly aliases: readonly { readonly row: 'OLD' | 'NEW'; readonly name: string }[];
  readonly targets: readonly Target[];
}

export interface Merge extends Modifying<'merge'> {
  readonly source: FromItem;
  readonly on: Expression;
  readonly whens: readonly MergeWhen[];
}

export interface MergeWhen extends Syntax<'mergeWhen'> {
  readonly match: 'MATCHED' | 'NOT MATCHED' | 'NOT MATCHED BY SOURCE';
  readonly condition?: Expression;
  readonly action: MergeAction;
}

export type MergeAction = MergeUpdate | MergeInsert | Syntax<'mergeDelete'> | Syntax<'mergeNothing'>;

export interface MergeUpdate extends Syntax<'mergeUpdate'> {
  readonly assignments: readonly Assignment[];
}

export interface MergeInsert extends Syntax<'mergeInsert'> {
  readonly columns: readonly TargetColumn[];
  readonly overriding?: 'SYSTEM' | 'USER';
  /** Missing for DEFAULT VALUES. */
  readonly values?: readonly Expression[];
}

export interface Erase extends Syntax<'erase'> {
  readonly table: TargetTable;
  readonly where: Expression;
}
