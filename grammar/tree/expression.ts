import type { DottedName, Piece, Syntax } from './node.ts';
import type { Query } from './query.ts';
import type { TemporalExpression } from './temporal.ts';

export type Expression =
  | Column
  | Star
  | Literal
  | Parameter
  | Default
  | Parenthesized
  | Cast
  | TypedLiteral
  | Call
  | Special
  | Grouping
  | Junction
  | Not
  | Binary
  | Prefix
  | Is
  | Between
  | InList
  | QuantifiedArray
  | QuantifiedSubquery
  | Subquery
  | Case
  | Row
  | ArrayConstructor
  | Subscript
  | FieldSelection
  | Collate
  | TemporalExpression;

export type ExpressionPart = TypeName | NamedArgument | When | SortKey | Window | WindowName | Frame | FrameBound;

/** `a`, `t.a` or `s.t.a`. Only the catalog can tell a column from a whole row. */
export interface Column extends Syntax<'column'> {
  readonly name: DottedName;
}

/** `*`, whose qualifier is empty, or `t.*`. */
export interface Star extends Syntax<'star'> {
  readonly qualifier: DottedName;
}

export interface Literal extends Syntax<'literal'> {
  readonly type: 'string' | 'integer' | 'numeric' | 'bits' | 'boolean' | 'null';
  /** A string without its quoting, an integer in decimal, bits as `b01` or `x1f`, `true`, `false` or `null`. */
  readonly value: string;
  readonly text: string;
}

export interface Parameter extends Syntax<'parameter'> {
  readonly number: number;
}

export type Default = Syntax<'default'>;

export interface Parenthesized extends Syntax<'parenthesized'> {
  readonly operand: Expression;
}

export interface TypeName extends Syntax<'typeName'> {
  /** As the catalog has it: `integer` is `pg_catalog.int4`. Its last part names the column of a cast. */
  readonly name: DottedName;
  readonly array: boolean;
  /** The whole type, with its modifiers and array bounds. */
  readonly sql: string;
}

export interface Cast extends Syntax<'cast'> {
  readonly syntax: '::' | 'CAST';
  readonly operand: Expression;
  readonly type: TypeName;
}

/** `date '2020-01-01'` or `interval '1' DAY`. */
export interface TypedLiteral extends Syntax<'typedLiteral'> {
  readonly type: TypeName;
  readonly literal: Literal;
  readonly intervalFields?: string;
}

export interface Call extends Syntax<'call'> {
  readonly name: DottedName;
  readonly args: readonly (Expression | NamedArgument)[];
  /** Whether VARIADIC stands before the last argument. */
  readonly variadic: boolean;
  readonly star: boolean;
  readonly distinct: boolean;
  readonly orderBy: readonly SortKey[];
  readonly withinGroup: readonly SortKey[];
  readonly filter?: Expression;
  readonly nullTreatment?: 'IGNORE' | 'RESPECT';
  readonly over?: Window | WindowName;
}

export interface NamedArgument extends Syntax<'namedArgument'> {
  readonly name: string;
  readonly value: Expression;
}

/** A function with syntax of its own: EXTRACT, COALESCE, CURRENT_DATE, AT TIME ZONE, XMLELEMENT, JSON_VALUE, … */
export interface Special extends Syntax<'special'> {
  /** The name that PostgreSQL gives its column: `extract`, `btrim`, `timezone`. */
  readonly name: string;
  /** Everything before FILTER and OVER. The query of `JSON_ARRAY(SELECT …)` is a piece of kind `query`. */
  readonly pieces: readonly Piece[];
  /** True of JSON_ARRAYAGG and JSON_OBJECTAGG, which alone take FILTER and OVER. */
  readonly aggregate: boolean;
  readonly filter?: Expression;
  readonly over?: Window | WindowName;
}

export interface Grouping extends Syntax<'grouping'> {
  readonly args: readonly Expression[];
}

export interface Junction extends Syntax<'junction'> {
  readonly operator: 'AND' | 'OR';
  readonly operands: readonly Expression[];
}

export interface Not extends Syntax<'not'> {
  readonly operand: Expression;
}

export interface Binary extends Syntax<'binary'> {
  /** As SQL: `+`, `<>` (also for `!=`), `OPERATOR(s.+)`, `NOT ILIKE`, `SIMILAR TO`, `IS DISTINCT FROM`. */
  readonly operator: string;
  readonly left: Expression;
  readonly right: Expression;
  readonly escape?: Expression;
}

export interface Prefix extends Syntax<'prefix'> {
  readonly operator: string;
  readonly operand: Expression;
}

export interface Is extends Syntax<'is'> {
  readonly operand: Expression;
  readonly negated: boolean;
  /** As SQL: `NULL`, `TRUE`, `FALSE`, `UNKNOWN`, `DOCUMENT`, `NFC NORMALIZED`, `JSON ARRAY WITH UNIQUE KEYS`. */
  readonly test: string;
}

export interface Between extends Syntax<'between'> {
  readonly operand: Expression;
  readonly negated: boolean;
  readonly symmetric: boolean;
  readonly low: Expression;
  readonly high: Expression;
}

export interface InList extends Syntax<'inList'> {
  readonly operand: Expression;
  readonly negated: boolean;
  readonly items: readonly Expression[];
}

/** `a = ANY (array)`. SOME is read as ANY. */
export interface QuantifiedArray extends Syntax<'quantifiedArray'> {
  readonly left: Expression;
  readonly operator: string;
  readonly quantifier: 'ANY' | 'ALL';
  readonly array: Expression;
}

/** `a < ALL (query)`. IN has the operator and quantifier `= ANY`, and NOT IN has `<> ALL`. */
export interface QuantifiedSubquery extends Syntax<'quantifiedSubquery'> {
  readonly left: Expression;
  readonly operator: string;
  readonly quantifier: 'ANY' | 'ALL';
  readonly spelling?: 'IN' | 'NOT IN';
  readonly query: Query;
}

/** `(query)`, `EXISTS (query)`, `ARRAY(query)` or `VALIDTIME(query)`. */
export interface Subquery extends Syntax<'subquery'> {
  readonly form: 'scalar' | 'exists' | 'array' | 'validtime';
  readonly query: Query;
}

export interface Case extends Syntax<'case'> {
  readonly operand?: Expression;
  readonly whens: readonly When[];
  readonly otherwise?: Expression;
}

export interface When extends Syntax<'when'> {
  readonly condition: Expression;
  readonly result: Expression;
}

export interface Row extends Syntax<'row'> {
  /** Whether the word ROW is written. Without it, GROUP BY reads the items as separate keys. */
  readonly explicit: boolean;
  readonly items: readonly Expression[];
}

export interface ArrayConstructor extends Syntax<'array'> {
  readonly items: readonly Expression[];
}

/** `a[lower]`, or the slice `a[lower:upper]`, in which either bound may be missing. */
export interface Subscript extends Syntax<'subscript'> {
  readonly operand: Expression;
  readonly slice: boolean;
  readonly lower?: Expression;
  readonly upper?: Expression;
}

/** `(a).field`, or `(a).*` when there is no field. */
export interface FieldSelection extends Syntax<'fieldSelection'> {
  readonly operand: Expression;
  readonly field?: string;
}

export interface Collate extends Syntax<'collate'> {
  readonly operand: Expression;
  readonly collation: DottedName;
}

export interface SortKey extends Syntax<'sortKey'> {
  readonly expression: Expression;
  readonly direction?: 'ASC' | 'DESC';
  /** The operator of `USING <`. */
  readonly using?: string;
  readonly nulls?: 'FIRST' | 'LAST';
}

/** `OVER w`. Unlike `OVER (w)`, it may name a window that has a frame. */
export interface WindowName extends Syntax<'windowName'> {
  readonly name: string;
}

/** A window's definition, parentheses included. */
export interface Window extends Syntax<'window'> {
  readonly base?: string;
  readonly partitionBy: readonly Expression[];
  readonly orderBy: readonly SortKey[];
  readonly frame?: Frame;
}

export interface Frame extends Syntax<'frame'> {
  readonly unit: 'ROWS' | 'RANGE' | 'GROUPS';
  readonly from: FrameBound;
  readonly to?: FrameBound;
  readonly exclude?: 'CURRENT ROW' | 'GROUP' | 'TIES' | 'NO OTHERS';
}

/** PRECEDING and FOLLOWING are unbounded when they have no offset. */
export interface FrameBound extends Syntax<'frameBound'> {
  readonly side: 'PRECEDING' | 'CURRENT ROW' | 'FOLLOWING';
  readonly offset?: Expression;
}
