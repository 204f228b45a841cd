import path from 'node:path';
import { Kysely, Migrator, sql } from 'kysely';
import pg from 'pg';
import { expect, test } from 'vitest';
import { temporal } from '../../index.ts';
import { TemporalDialect, transactionTime, validTime } from '../../runtime/kysely/index.ts';
import { ROOT } from '../support/command.ts';
import { createDatabase, defer, textRows } from '../support/index.ts';
import { project } from './support.ts';

test('Kysely modules, in TypeScript or JavaScript, run among SQL files', async () => {
  const { migrate, rows, tables } = await project({
    '1_table.sql': 'CREATE TABLE price (item text, since int, until int)',
    '2_time.ts': `import type { Kysely } from 'kysely';
      import { validTime } from ${JSON.stringify(path.join(ROOT, 'runtime/kysely/axes.ts'))};
      export async function up(db: Kysely<any>): Promise<void> {
        await db.schema.alterTable('price').$call(validTime.add({ from: 'since', to: 'until' })).execute();
        await db.insertInto('price').values({ item: 'tea', since: 1 }).execute();
      }
      export const down = (db: Kysely<any>) => db.schema.alterTable('price').$call(validTime.drop()).execute();`,
    '3_index.cjs': `const { sql } = require('kysely');
      exports.config = { transaction: false };
      exports.up = (db) => sql\`CREATE INDEX CONCURRENTLY by_item ON price (item)\`.execute(db);
      exports.down = (db) => sql\`DROP INDEX CONCURRENTLY by_item\`.execute(db);`,
  });
  expect((await migrate('up', '--dry-run')).stdout).toMatch(/CREATE TRIGGER.*-- parameters: \["tea",1\].*by_item/s);
  expect(await tables()).toEqual([]);
  expect(await migrate('up')).toMatchObject({ code: 0, stderr: '' });
  expect(await rows('VALIDTIME SELECT * FROM price')).toEqual(['tea|[1,)']);
  expect((await migrate('down', '--all')).stderr).toMatch(/"1_table" cannot be reverted/);
  expect((await migrate('down', '--to', '1_table')).stdout).toBe('reverted 3_index\nreverted 2_time\n');
});

test.each([
  ['a failed query', 'await sql`SELECT nothing`.execute(db)', /1\.mjs:4: ERROR 42703/],
  ['an exception', `throw new Error('no')`, /1\.mjs:4: ERROR: no/],
  ['a transaction of its own', 'await db.transaction().execute(async () => {})', /1\.mjs:4: ERROR 2D000/],
  ['a swallowed error', 'await sql`SELECT nothing`.execute(db).catch(() => {})', /1\.mjs:5: ERROR 25P02/],
])('%s in a module names its line, and is rolled back', async (_, statement, message) => {
  const { migrate, tables } = await project({
    '1.mjs': `import { sql } from 'kysely';
      export async function up(db) {
        await sql\`CREATE TABLE t ()\`.execute(db);
        ${statement};
      }`,
  });
  expect(await migrate('up')).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  expect(await tables()).toEqual([]);
});

test("Kysely's own migrator runs temporal DDL on the wrapper", async () => {
  const database = await createDatabase();
  const pool = temporal(new pg.Pool({ connectionString: database.url }));
  const db = new Kysely<unknown>({ dialect: new TemporalDialect({ pool }) });
  defer(() => db.destroy());
  const time = {
    async up(db: Kysely<unknown>) {
      await sql`CREATE TABLE price (item text, since int, until int); INSERT INTO price VALUES ('tea', 1)`.execute(db);
      const price = db.schema.alterTable('price');
      await price.$call(validTime.add({ from: 'since', to: 'until' })).execute();
      await price.$call(transactionTime.add()).execute();
    },
    down: (db: Kysely<unknown>) => db.schema.alterTable('price').$call(transactionTime.drop()).execute(),
  };
  const migrator = new Migrator({ db, provider: { getMigrations: async () => ({ time }) } });
  expect(await migrator.migrateToLatest()).toMatchObject({ results: [{ status: 'Success' }] });
  expect(await textRows(pool, 'VALIDTIME SELECT * FROM price')).toEqual(['tea|[1,)']);
  expect(await textRows(pool, 'SELECT relation FROM atsql.histories')).toEqual(['price']);
  expect(await migrator.migrateDown()).toMatchObject({ results: [{ status: 'Success' }] });
  expect(await textRows(pool, 'SELECT relation FROM atsql.histories')).toEqual([]);
});
