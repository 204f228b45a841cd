import type { Expression, SortKey, Window } from './expression.ts';
import type { FromItem } from './from.ts';
import type { Modification } from './modification.ts';
import type { DottedName, Syntax } from './node.ts';
import type { Axis, Modifier } from './temporal.ts';

/** A `Query` in this place is one in parentheses. `TABLE t` is read as `SELECT * FROM t`. */
export type QueryBody = Select | Values | SetOperation | Query;

export type QueryPart = With | Cte | Search | Cycle | Target | Into | GroupingSet | NamedWindow | Locking;

/** Parentheses around a query belong to its parent. */
export interface Query extends Syntax<'query'> {
  readonly modifier?: Modifier;
  readonly with?: With;
  readonly body: QueryBody;
  /** The suffixes of `(body)(VALIDTIME)(TRANSACTIONTIME)`, which apply before ORDER BY. */
  readonly coalescing: readonly Axis[];
  readonly orderBy: readonly SortKey[];
  /** Also from FETCH FIRST. `LIMIT ALL` is `LIMIT NULL`. */
  readonly limit?: Expression;
  readonly withTies: boolean;
  readonly offset?: Expression;
  readonly locking: readonly Locking[];
}

export interface With extends Syntax<'with'> {
  readonly recursive: boolean;
  readonly ctes: readonly Cte[];
}

export interface Cte extends Syntax<'cte'> {
  readonly name: string;
  readonly columns: readonly string[];
  readonly materialized?: boolean;
  readonly statement: Query | Modification;
  readonly search?: Search;
  readonly cycle?: Cycle;
}

export interface Search extends Syntax<'search'> {
  readonly order: 'DEPTH' | 'BREADTH';
  readonly columns: readonly string[];
  readonly sequenceColumn: string;
}

export interface Cycle extends Syntax<'cycle'> {
  readonly columns: readonly string[];
  readonly markColumn: string;
  readonly marks?: { readonly cycle: Expression; readonly otherwise: Expression };
  readonly pathColumn: string;
}

export interface Select extends Syntax<'select'> {
  /** True for DISTINCT ON too. */
  readonly distinct: boolean;
  readonly distinctOn: readonly Expression[];
  readonly targets: readonly Target[];
  readonly into?: Into;
  readonly from: readonly FromItem[];
  readonly where?: Expression;
  readonly groupBy: readonly GroupingElement[];
  /** `GROUP BY DISTINCT …` */
  readonly groupDistinct: boolean;
  readonly having?: Expression;
  readonly windows: readonly NamedWindow[];
}

export interface Target extends Syntax<'target'> {
  readonly expression: Expression;
  readonly alias?: string;
}

export interface Into extends Syntax<'into'> {
  readonly persistence?: Persistence;
  readonly name: DottedName;
}

export type Persistence = 'TEMPORARY' | 'UNLOGGED';

export type GroupingElement = Expression | GroupingSet;

/** The form `EMPTY` is `()`. */
export interface GroupingSet extends Syntax<'groupingSet'> {
  readonly form: 'EMPTY' | 'ROLLUP' | 'CUBE' | 'GROUPING SETS';
  readonly items: readonly GroupingElement[];
}

export interface NamedWindow extends Syntax<'namedWindow'> {
  readonly name: string;
  readonly window: Window;
}

export interface Values extends Syntax<'values'> {
  readonly rows: readonly (readonly Expression[])[];
}

export interface SetOperation extends Syntax<'setOperation'> {
  readonly operator: 'UNION' | 'INTERSECT' | 'EXCEPT';
  readonly all: boolean;
  readonly left: QueryBody;
  readonly right: QueryBody;
}

export interface Locking extends Syntax<'locking'> {
  readonly strength: 'UPDATE' | 'NO KEY UPDATE' | 'SHARE' | 'KEY SHARE';
  readonly tables: readonly DottedName[];
  readonly wait?: 'NOWAIT' | 'SKIP LOCKED';
}
