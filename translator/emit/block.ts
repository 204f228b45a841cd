import { quoteName } from '../../grammar/index.ts';
import { type Column, separated } from '../algebra/scalar.ts';
import { BREAK, type Doc, indent } from './doc.ts';

/** An expression as SQL, valid inside one SELECT. */
export interface Printed {
  readonly doc: Doc;
  /** Whether it can be an operand without parentheses. */
  readonly tight: boolean;
  /** Its name, if it is just a column of something in FROM. */
  readonly plainName?: string;
  /** Whether it uses no column at all, and so means the same in any SELECT. */
  readonly constant?: boolean;
}

export function isComputed({ plainName }: Printed): boolean {
  return plainName === undefined;
}

export interface Ordering {
  readonly value: Printed;
  readonly direction?: string;
}

export interface Output {
  readonly value: Printed;
  readonly name?: string;
}

/** The clauses of a SELECT in the order in which they take effect. */
export const Stage = { from: 0, grouped: 1, windowed: 2, selected: 3, sorted: 4, distinct: 5, limited: 6 } as const;

/**
 * One SELECT, without its select list. Operators add clauses to it for as long as SQL's own order of evaluation is
 * theirs; when it is not, the block becomes a subquery of a new one.
 */
export class Block {
  stage: number = Stage.from;
  ctes: Doc[] = [];
  recursive = false;
  /** The items of FROM, which are cross joined. */
  from: Doc[] = [];
  /** Whether FROM has a join or more than one item. */
  joined = false;
  /** Whether FROM is one table or CTE, which cannot be marked LATERAL. */
  isTable = false;
  where: Doc[] = [];
  groupBy?: Doc;
  having: Doc[] = [];
  windows: Doc[] = [];
  orderBy: readonly Ordering[] = [];
  distinctOn: readonly Printed[] = [];
  /** LIMIT, OFFSET and locking clauses. */
  tail: Doc[] = [];
  columns = new Map<Column, Printed>();
  /** Values that must be computed exactly once: set-returning and volatile ones. */
  readonly pinned = new Set<Printed>();

  select(outputs: readonly Output[]): Doc {
    // A position is the only sure way to name one of two equal expressions, and a bare constant would be read as one.
    const key = (value: Printed): Doc => {
      const position = outputs.findIndex((output) => output.value === value) + 1;
      if (position > 0 && value.plainName === undefined) return String(position);
      return value.constant ? ['(SELECT ', value.doc, ')'] : value.doc;
    };
    const ordering = this.orderBy.map(({ value, direction }) => [key(value), direction ? ` ${direction}` : '']);
    const distinct = this.distinctOn.length > 0 ? [' DISTINCT ON (', commas(this.distinctOn.map(key)), ')'] : '';
    return lines([
      clause(this.recursive ? 'WITH RECURSIVE' : 'WITH', this.ctes, ', '),
      ['SELECT', distinct, distinct && outputs.length === 0 ? ' NULL' : selectList(outputs)],
      clause('FROM', this.from, ', '),
      clause('WHERE', this.where, indent([BREAK, 'AND '])),
      this.groupBy && ['GROUP BY ', this.groupBy],
      clause('HAVING', this.having, indent([BREAK, 'AND '])),
      clause('WINDOW', this.windows, ', '),
      clause('ORDER BY', ordering, ', '),
      ...this.tail,
    ]);
  }
}

/** Plain columns share a line, and each longer expression has its own. */
export function selectList(outputs: readonly Output[]): Doc {
  return indent(
    outputs.map(({ value, name }, index) => {
      const isShort = (output?: Output): boolean => output?.value.plainName !== undefined || !!output?.value.constant;
      const shares = index === 0 || (isShort(outputs[index]) && isShort(outputs[index - 1]));
      const label = name === undefined || name === value.plainName ? '' : ` AS ${quoteName(name)}`;
      return [index > 0 ? ',' : '', shares ? ' ' : BREAK, value.doc, label];
    }),
  );
}

export function commas(docs: readonly Doc[]): Doc {
  return separated(docs, ', ');
}

export function clause(keyword: string, items: readonly Doc[], separator: Doc): Doc | undefined {
  return items.length > 0
    ? [keyword, ' ', items.map((item, index) => (index > 0 ? [separator, item] : item))]
    : undefined;
}

export function lines(docs: readonly (Doc | undefined)[]): Doc {
  return docs.filter((doc) => doc !== undefined).map((doc, index) => (index > 0 ? [BREAK, doc] : doc));
}
