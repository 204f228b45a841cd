import pg from 'pg';
import { expect } from 'vitest';
import { asText } from '../database.ts';
import { comparable, type TextResult } from './rows.ts';

const RELATIONS = `
  SELECT relname AS name, relkind = 'v' AS is_view, pg_get_viewdef(c.oid) AS definition,
    array_agg(attname::text ORDER BY attnum) AS columns
  FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
  WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'p', 'v') AND attnum > 0 AND NOT attisdropped
  GROUP BY c.oid ORDER BY c.oid`;

/** PostgreSQL's own answers at single instants. Each instant has a schema that shadows `public` with its data. */
export class Snapshots {
  private constructor(
    private readonly client: pg.Client,
    private readonly instants: readonly string[],
  ) {}

  static async take(client: pg.Client, from: string, to: string, instants: readonly string[]): Promise<Snapshots> {
    expect(instants, 'instants to try').not.toHaveLength(0);
    const { rows: relations } = await client.query(RELATIONS);
    for (const [index, instant] of instants.entries()) {
      const at = pg.escapeLiteral(instant);
      const statements = [`CREATE SCHEMA snapshot_${index}`, `SET search_path = snapshot_${index}, public`];
      for (const { name, is_view, definition, columns } of relations) {
        const table = pg.escapeIdentifier(name);
        if (is_view) statements.push(`CREATE VIEW ${table} AS ${definition}`);
        else if (columns.includes(from) && columns.includes(to)) {
          const kept = columns.filter((column: string) => column !== from && column !== to).map(pg.escapeIdentifier);
          statements.push(`CREATE VIEW ${table} AS SELECT ${kept} FROM public.${table}
            WHERE (${from} > ${at} OR ${to} <= ${at}) IS NOT TRUE`);
        }
      }
      await client.query(statements.join(';'));
    }
    return new Snapshots(client, instants);
  }

  /** Checks the sequenced and as-of forms of `query`, asked through `ask`, against each instant's answer. */
  async expectReducible(query: string, ask: (sql: string) => Promise<TextResult>): Promise<void> {
    const sequenced = await ask(`VALIDTIME ${query}`);
    for (const [index, instant] of this.instants.entries()) {
      await this.client.query(`SET search_path = snapshot_${index}, public`);
      const plain = await this.client.query({ text: query, rowMode: 'array', types: asText });
      const expected = comparable(plain.rows).sort();
      const slice = sequenced.rows.filter((row) => holdsAt(row.at(-1), instant)).map((row) => row.slice(0, -1));
      expect(columnsOf(sequenced).slice(0, -1), 'columns').toEqual(columnsOf(plain));
      expect(comparable(slice).sort(), `sequenced, at ${instant}`).toEqual(expected);
      const asOf = await ask(`VALIDTIME AS OF ${pg.escapeLiteral(instant)} ${query}`);
      expect(columnsOf(asOf), 'as-of columns').toEqual(columnsOf(plain));
      expect(comparable(asOf.rows).sort(), `as of ${instant}`).toEqual(expected);
    }
  }
}

function columnsOf(result: TextResult): string[] {
  return result.fields.map((field) => `${field.name} ${field.dataTypeID}`);
}

function holdsAt(period: string | null | undefined, instant: string): boolean {
  const bounds = /^(?:\[(.+)|\(),(.*)\)$/.exec(period?.replaceAll('"', '') ?? '');
  if (!bounds) throw new Error(`expected a half-open period with something in it, got ${period}`);
  const [, from, to] = bounds;
  const before = (bound: string) => (Number.isNaN(Number(bound)) ? instant < bound : Number(instant) < Number(bound));
  return !(from && before(from)) && (!to || before(to));
}
