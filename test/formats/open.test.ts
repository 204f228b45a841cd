// Each dump here is a database as a release left it. Never make one again once its release is out.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/command.ts';
import { atsqlInProcess } from '../support/in-process.ts';
import { createDatabase, textRows } from '../support/index.ts';

const dumps = readdirSync(import.meta.dirname).filter((name) => name.endsWith('.sql.gz'));

test.each(dumps)('%s answers, enforces, records, upgrades and uninstalls', async (name) => {
  const db = await createDatabase();
  const succeeds = async (...args: string[]) =>
    expect(await atsqlInProcess([...args, '-d', db.url])).toMatchObject({ code: 0 });
  const dump = gunzipSync(readFileSync(path.join(import.meta.dirname, name))).toString();
  const script = path.join(scratchFolder(), 'dump.sql');
  writeFileSync(script, dump);
  await succeeds('sql', '-f', script);

  const client = await db.connect();
  const rows = (sql: string) => textRows(client, sql);
  const emails = 'NONSEQUENCED TRANSACTIONTIME SELECT email FROM person ORDER BY transactiontime';
  const prices = 'VALIDTIME SELECT cents FROM price ORDER BY validtime';
  expect(await rows('VALIDTIME SELECT * FROM roster WHERE id = 1 ORDER BY validtime')).toEqual([
    '1|Engine|[2019-01-01,2020-01-01)',
    '1|Core|[2020-01-01,)',
  ]);
  expect(await rows(`VALIDTIME AS OF '2021-06-01' SELECT team, sum(pay) FROM staff GROUP BY team`)).toEqual(['1|30']);
  expect(await rows(`TRANSACTIONTIME AS OF '2019-06-01' SELECT * FROM person`)).toEqual(['1|first']);
  expect(await rows(`SELECT count(*) FROM atsql.tiers('person')`)).toEqual(['2']);
  expect(await rows(`SELECT new_row ->> 'email' FROM atsql.changes('person') WHERE actor = 'clerk'`)).toEqual([
    'third',
  ]);
  expect(await rows('NONSEQUENCED TRANSACTIONTIME SELECT line FROM keyless')).toEqual(['twice', 'twice']);
  expect(await rows(prices)).toEqual([
    '100|[2020-01-01,2022-01-01)',
    '200|[2022-01-01,2999-01-01)',
    '900|[2999-01-01,)',
  ]);

  const direct = await db.direct();
  for (const [code, sql] of [
    ['23505', `INSERT INTO team VALUES (1, 'Twin', '2019-12-31', '2019-12-31')`],
    ['23503', `INSERT INTO staff VALUES (3, 1, 1, '[2017-01-01,)')`],
    ['23514', 'UPDATE staff SET pay = 0'],
    ['23514', 'UPDATE staff SET pay = 50'],
  ] as const) {
    await expect(direct.query(sql)).rejects.toMatchObject({ code });
  }
  await direct.query(`UPDATE person SET email = 'fourth'`);

  // Temporal DDL brings the schema up to date.
  await client.query('CREATE TABLE newer (id int PRIMARY KEY) AS VALIDTIME AND TRANSACTIONTIME');
  await client.query(`ALTER TABLE person ADD phone text; UPDATE person SET email = 'fifth'`);
  await client.query(`VALIDTIME PERIOD '[2021-01-01,)' DELETE FROM price`);
  expect(await rows(emails)).toEqual(['first', 'second', 'third', 'fourth', 'fifth']);
  expect(await rows(prices)).toEqual(['100|[2020-01-01,2021-01-01)']);
  await succeeds('maintain');
  await succeeds('check');
  await succeeds('uninstall', '--cascade');
});
