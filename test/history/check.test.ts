import { expect, test } from 'vitest';
import { atsql } from '../support/command.ts';
import { createDatabase } from '../support/index.ts';

const check = (url: string) => atsql(['check', '--database-url', url]);

test('passes where nothing has escaped, whatever DDL there has been', async () => {
  const db = await createDatabase();
  expect(await check(db.url)).toMatchObject({ code: 0, stdout: 'nothing to check\n' });
  await (await db.connect()).query(`
    CREATE TYPE mood AS ENUM ('sad');
    CREATE TABLE a (id int PRIMARY KEY, at timestamptz, gone int) AS TRANSACTIONTIME;
    CREATE TABLE b (v int, m mood) AS TRANSACTIONTIME;
    CREATE TABLE c (v int) AS TRANSACTIONTIME;
    INSERT INTO a VALUES (1, now(), 0);
    INSERT INTO b VALUES (1, 'sad'), (1, 'sad')`);
  await (await db.direct()).query(`
    SET timezone = 'Asia/Tokyo';
    UPDATE a SET at = at + '1 day';
    ALTER TABLE a DROP gone;
    ALTER TABLE b ADD w int DEFAULT 1;
    ALTER TYPE mood RENAME VALUE 'sad' TO 'blue';
    UPDATE b SET v = 2;
    DROP TABLE c`);
  const { code, stdout } = await check(db.url);
  expect(stdout).toMatch(/^ok +history of a\nok +history of b\nwarning +schema atsql_history_\d+: .* dropped\n/);
  expect(code).toBe(0);
});

test('reports each way of escaping, until the owner accepts it', async () => {
  const db = await createDatabase();
  const owner = await db.connect();
  for (const table of ['updated', 'inserted', 'deleted', 'disabled']) {
    await owner.query(
      `CREATE TABLE ${table} (id int PRIMARY KEY, v int) AS TRANSACTIONTIME; INSERT INTO ${table} VALUES (1, 0)`,
    );
  }
  await owner.query(`
    CREATE TABLE keyless (v int) AS TRANSACTIONTIME;
    INSERT INTO keyless VALUES (0);
    CREATE TABLE parted (id int PRIMARY KEY) PARTITION BY RANGE (id);
    CREATE TABLE part1 PARTITION OF parted FOR VALUES FROM (0) TO (10);
    INSERT INTO parted VALUES (1);
    ALTER TABLE parted ADD TRANSACTIONTIME`);
  await (await db.admin()).query(`
    SET session_replication_role = replica;
    UPDATE updated SET v = 1;
    INSERT INTO inserted VALUES (2, 0);
    DELETE FROM deleted;
    DELETE FROM keyless`);
  await (await db.direct()).query(`
    UPDATE updated SET v = 2;
    ALTER TABLE disabled DISABLE TRIGGER atsql_transactiontime_update;
    CREATE TABLE part2 PARTITION OF parted FOR VALUES FROM (10) TO (20);
    INSERT INTO part2 VALUES (11)`);

  const { code, stdout, stderr } = await check(db.url);
  expect(stdout.split('\n').filter((line) => line.startsWith('fault'))).toEqual([
    'fault    history of deleted: 1 row was changed without being recorded, such as key (1)',
    'fault    history of disabled: trigger atsql_transactiontime_update on disabled is disabled',
    'fault    history of inserted: 1 row was changed without being recorded, such as key (2)',
    'fault    history of keyless: 1 row was changed without being recorded',
    'fault    history of parted: part2 lacks the triggers that record writes made straight to it',
    'fault    history of updated: 1 row was changed without being recorded, such as key (1)',
  ]);
  expect([code, stderr]).toEqual([1, 'atsql: the check found 6 faults\n']);

  await owner.query(
    `ALTER TABLE disabled ENABLE TRIGGER USER; AS OF now() SELECT FROM parted; SELECT atsql.follow('parted')`,
  );
  expect((await check(db.url)).stdout).toContain('part2 was for a time without the triggers');
  await owner.query('SELECT atsql.accept_escapes(relation) FROM atsql.histories');
  expect(await check(db.url)).toMatchObject({ code: 0 });
});

test('says what another role may not verify', async () => {
  const db = await createDatabase();
  await (await db.connect()).query('CREATE TABLE t (id int PRIMARY KEY) AS TRANSACTIONTIME');
  const { code, stdout } = await check((await db.createRole()).url);
  expect(stdout).toContain('warning  history of t: this role may not compare it with the table');
  expect(code).toBe(0);
});
