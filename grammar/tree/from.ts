import type { Expression, TypeName } from './expression.ts';
import type { DottedName, Piece, Syntax } from './node.ts';
import type { Query } from './query.ts';
import type { TableTime } from './temporal.ts';

export type FromItem = Table | DerivedTable | FunctionTable | DocumentTable | Join | JoinGroup;

export type FromPart = Alias | TableSample | TableFunction | ColumnDefinition;

export interface Alias extends Syntax<'alias'> {
  readonly name: string;
  readonly columns: readonly string[];
}

/** A table, view or CTE. */
export interface Table extends Syntax<'table'> {
  readonly name: DottedName;
  readonly only: boolean;
  /** At most one for each axis. */
  readonly times: readonly TableTime[];
  readonly alias?: Alias;
  readonly sample?: TableSample;
}

export interface TableSample extends Syntax<'tableSample'> {
  readonly method: DottedName;
  readonly args: readonly Expression[];
  readonly seed?: Expression;
}

export interface DerivedTable extends Syntax<'derivedTable'> {
  readonly lateral: boolean;
  readonly query: Query;
  readonly alias?: Alias;
}

/** One function, or several in `ROWS FROM (…)`. */
export interface FunctionTable extends Syntax<'functionTable'> {
  readonly lateral: boolean;
  readonly rowsFrom: boolean;
  readonly functions: readonly TableFunction[];
  readonly ordinality: boolean;
  readonly alias?: Alias;
  /** The columns of `f() AS t (a int)`, which the alias then does not list. */
  readonly definitions: readonly ColumnDefinition[];
}

export interface TableFunction extends Syntax<'tableFunction'> {
  /** A call, a special function or a CAST. */
  readonly call: Expression;
  /** The columns of `ROWS FROM (f() AS (a int))`. */
  readonly definitions: readonly ColumnDefinition[];
}

export interface ColumnDefinition extends Syntax<'columnDefinition'> {
  readonly name: string;
  readonly type: TypeName;
  readonly collation?: DottedName;
}

/** XMLTABLE or JSON_TABLE. */
export interface DocumentTable extends Syntax<'documentTable'> {
  readonly lateral: boolean;
  /** Also the alias that it has by default. */
  readonly name: 'xmltable' | 'json_table';
  /** Everything between LATERAL and the alias. */
  readonly pieces: readonly Piece[];
  /** The output columns, in the order that `*` gives them. Not children. */
  readonly columns: readonly ColumnDefinition[];
  readonly alias?: Alias;
}

export interface Join extends Syntax<'join'> {
  readonly type: 'INNER' | 'LEFT' | 'RIGHT' | 'FULL' | 'CROSS';
  readonly natural: boolean;
  readonly left: FromItem;
  readonly right: FromItem;
  readonly on?: Expression;
  readonly using?: readonly string[];
  /** The `j` of `USING (a) AS j`. */
  readonly usingAlias?: string;
}

/** A join in parentheses. */
export interface JoinGroup extends Syntax<'joinGroup'> {
  readonly join: Join | JoinGroup;
  readonly alias?: Alias;
}
