import type { Dice } from '../translator/random/dice.ts';
import { QueryWriter } from '../translator/random/queries.ts';

export interface RandomWrite {
  readonly table: string;
  readonly sql: string;
  readonly returns: boolean;
}

const OWN = ['w.a', 'w.b'];
const OTHER = ['o.a', 'o.b'];

/** Writes statements whose effect does not depend on the order of rows, in the SQL that this server version has. */
export class WriteWriter {
  private readonly queries: QueryWriter;
  private readonly depth: number;

  constructor(
    private readonly dice: Dice,
    private readonly version: number,
  ) {
    this.queries = new QueryWriter(dice);
    this.depth = dice.pick([0, 1, 1, 2]);
  }

  statement(): RandomWrite {
    const { dice } = this;
    const table = dice.pick(['r', 's', 't']);
    return dice.either(
      () => this.finish(table, `INSERT INTO ${table} AS w ${this.newRows(true)}`),
      () => this.finish(table, `UPDATE ${table} w SET ${this.assignments(OWN)}${this.where(OWN)}`),
      () => this.finish(table, `DELETE FROM ${table} w WHERE ${this.condition(OWN)}`),
      () => this.finish(table, `DELETE FROM ${table} w USING ${this.source()} WHERE w.a = o.a AND w.b > o.b`),
      // With several matches, only values of the target's own are certain.
      () => this.finish(table, `UPDATE ${table} w SET ${this.assignments(OWN)} FROM ${this.source()} WHERE w.b = o.b`),
      () => {
        const both = [...OWN, ...OTHER];
        const rest = `FROM ${this.uniqueSource()} WHERE w.a = o.a AND ${this.condition(both)}`;
        return this.finish(table, `UPDATE ${table} w SET ${this.assignments(both)} ${rest}`, both);
      },
      () => {
        const cte = `WITH o AS (${this.queries.query(this.depth, [], 2)})`;
        return this.finish(table, `${cte} UPDATE ${table} w SET b = (SELECT max(b) FROM o WHERE o.a = w.a)`);
      },
      () => this.upsert(),
      () => this.upsert(),
      ...(this.version >= 15 ? [() => this.merge(table), () => this.merge(table)] : []),
    );
  }

  private upsert(): RandomWrite {
    const { dice } = this;
    const both = [...OWN, 'excluded.a', 'excluded.b'];
    const update = `(a) DO UPDATE SET b = ${this.value(both)}, name = excluded.name`;
    const unique = `(a, b) SELECT a, b FROM ${this.uniqueSource()}`;
    const rest = dice.either(
      () => `${this.newRows(false)} ON CONFLICT ${dice.pick(['', '(a)'])} DO NOTHING`,
      () => `(a) SELECT a FROM ${this.source()} ON CONFLICT DO NOTHING`,
      () => `${this.newRows(true)} ON CONFLICT ${update}`,
      () => `${unique} ON CONFLICT ${update}${this.where(both)}`,
    );
    return this.finish('upserted', `INSERT INTO upserted AS w ${rest}`);
  }

  private merge(table: string): RandomWrite {
    const { dice } = this;
    const both = [...OWN, ...OTHER];
    const change = (columns: string[]) =>
      dice.pick([`UPDATE SET ${this.assignments(columns, false)}`, 'DELETE', 'DO NOTHING']);
    const insert = () => `INSERT (b, a, name) VALUES (${this.value(OTHER)}, o.a, 'new')`;
    const clauses = (match: string, columns: string[], action: () => string) => [
      ...(dice.chance(50) ? [`WHEN ${match} AND ${this.condition(columns)} THEN ${action()}`] : []),
      ...(dice.chance(60) ? [`WHEN ${match} THEN ${action()}`] : []),
    ];
    const whens = [
      ...clauses('MATCHED', both, () => change(both)),
      ...clauses('NOT MATCHED', OTHER, insert),
      ...(this.version >= 17 && dice.chance(40) ? clauses('NOT MATCHED BY SOURCE', OWN, () => change(OWN)) : []),
    ];
    const source = dice.chance(25) ? this.source() : this.uniqueSource();
    const sql = `MERGE INTO ${table} w USING ${source} ON w.a = o.a ${whens.join(' ') || 'WHEN MATCHED THEN DELETE'}`;
    return this.version >= 17 ? this.finish(table, sql, both, ['merge_action()']) : { table, sql, returns: false };
  }

  private finish(table: string, sql: string, columns = OWN, more: string[] = []): RandomWrite {
    if (this.dice.chance(40)) return { table, sql, returns: false };
    return { table, sql: `${sql} RETURNING ${['w.*', ...more, this.value(columns), columns.at(-1)]}`, returns: true };
  }

  private newRows(mayBeQuery: boolean): string {
    const { dice } = this;
    if (mayBeQuery && dice.chance(50)) return `(b, a, name) SELECT b, a, 'q' FROM ${this.source()}`;
    const cell = () => dice.pick(['0', '1', '2', "'3'", 'NULL', 'DEFAULT', '(SELECT max(b) FROM t)']);
    // Which of two equal keys comes first is certain only in a list that does not vary.
    const steady = () => (mayBeQuery ? cell() : dice.pick(['0', '1', '2', "'3'", 'NULL', 'DEFAULT']));
    return `VALUES ${dice.some(1, 3, () => `(${steady()}, ${steady()}, 'v', 1.005)`)}`;
  }

  private source(): string {
    const query = `(${this.queries.query(this.depth, [], 2)})`;
    return `${this.dice.pick(['s', 't', 'fixed', '(SELECT * FROM (VALUES (1, 1), (2, 0)) v (a, b))', query, query])} o`;
  }

  private uniqueSource(): string {
    return `(SELECT a, min(b) AS b FROM ${this.source()} GROUP BY a) o`;
  }

  private assignments(columns: string[], mayUseRowSubquery = true): string {
    const { dice } = this;
    const value = () => this.value(columns);
    return dice.either(
      () => `b = ${value()}`,
      () => `a = ${value()}, name = 'set', price = w.price / 3`,
      () => `(a, b, weight) = (w.b, ${value()}, DEFAULT)`,
      ...(mayUseRowSubquery
        ? [() => `(b, name) = (SELECT i.b, i.name FROM t i WHERE i.a = w.a ORDER BY 1, 2 LIMIT 1)`]
        : []),
    );
  }

  private where(columns: string[]): string {
    return this.dice.chance(70) ? ` WHERE ${this.condition(columns)}` : '';
  }

  private condition(columns: string[]): string {
    return this.queries.condition(this.depth, columns);
  }

  private value(columns: string[]): string {
    return this.queries.value(this.depth, columns);
  }
}
