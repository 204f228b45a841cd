import type { Definition } from './definition.ts';
import type { TypeName } from './expression.ts';
import type { Erase, Modification } from './modification.ts';
import type { DottedName, Syntax, Verbatim } from './node.ts';
import type { Persistence, Query } from './query.ts';
import type { Modifier } from './temporal.ts';

/** A statement that can hold neither a query nor a temporal clause is `Verbatim`. */
export type Statement = Query | Modification | Erase | Wrapper | CopyTable | Definition | Verbatim;

export type Wrapper = CreateView | CreateTableAs | Declare | Prepare | CopyQuery | Explain;

/** A plain command around another statement. It prints as its head, that statement and its tail. */
interface Wrapping<Kind extends string, Inner> extends Syntax<Kind> {
  readonly head: Verbatim;
  readonly statement: Inner;
  readonly tail?: Verbatim;
}

interface Creating<Kind extends string> extends Wrapping<Kind, Query> {
  readonly name: DottedName;
  readonly columns: readonly string[];
  readonly persistence?: Persistence;
  readonly ifNotExists: boolean;
}

export interface CreateView extends Creating<'createView'> {
  readonly orReplace: boolean;
  readonly materialized: boolean;
  readonly recursive: boolean;
}

export type CreateTableAs = Creating<'createTableAs'>;

export interface Declare extends Wrapping<'declare', Query> {
  readonly name: string;
}

export interface Prepare extends Wrapping<'prepare', Query | Modification> {
  readonly name: string;
  readonly parameterTypes: readonly TypeName[];
}

/** `COPY (statement) TO …`. The parentheses are in the head and the tail. */
export type CopyQuery = Wrapping<'copyQuery', Query | Modification>;

export type Explain = Wrapping<'explain', Statement>;

export interface CopyTable extends Syntax<'copyTable'> {
  readonly modifier?: Modifier;
  /** The old spelling `COPY BINARY t`. */
  readonly binary: boolean;
  readonly table: DottedName;
  readonly columns: readonly string[];
  readonly direction: 'FROM' | 'TO';
  /** All that follows FROM or TO. */
  readonly tail: Verbatim;
}
