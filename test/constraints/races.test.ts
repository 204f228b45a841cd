/** Writers at every isolation level fight over a few keys. After each transaction, the data of every instant is checked. */
import { expect, test } from 'vitest';
import { createDatabase, textRows } from '../support/index.ts';
import { outcome, randomFrom } from './support.ts';

const LEVELS = ['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'];
const EXPECTED = /^(ok|23505|23503|23514|40001|40P01)$/;

const at = (table: string) => `(SELECT id, i FROM ${table}, generate_series(s, e - 1) i)`;
const DUPLICATES = `SELECT id, i FROM ${at('parent')} p GROUP BY id, i HAVING count(*) > 1`;
const ORPHANS = `${at('child')} EXCEPT ${at('parent')}`;
const CROWDS = `SELECT i FROM ${at('parent')} p GROUP BY i HAVING count(*) > 2`;

const KEY = 'ALTER TABLE parent ADD VALIDTIME PRIMARY KEY (id)';
const foreignKey = (options: string) =>
  `${KEY}; ALTER TABLE child ADD VALIDTIME FOREIGN KEY (id) REFERENCES parent ${options}`;
const ASSERTION = 'CREATE ASSERTION few VALIDTIME CHECK ((SELECT count(*) FROM parent) <= 2)';

test.each([
  { kind: 'a key', ddl: KEY, faults: DUPLICATES },
  { kind: 'a deferred key', ddl: `${KEY} INITIALLY DEFERRED`, faults: DUPLICATES },
  { kind: 'a foreign key', ddl: foreignKey(''), faults: ORPHANS },
  { kind: 'a deferred foreign key', ddl: foreignKey('INITIALLY DEFERRED'), faults: ORPHANS },
  { kind: 'a cascade', ddl: foreignKey('ON DELETE CASCADE'), faults: ORPHANS },
  { kind: 'an assertion', ddl: ASSERTION, faults: CROWDS },
  { kind: 'a deferred assertion', ddl: `${ASSERTION} INITIALLY DEFERRED`, faults: CROWDS },
])('$kind is never violated', async ({ ddl, faults }) => {
  const db = await createDatabase();
  await (await db.admin()).query(`ALTER DATABASE ${db.name} SET deadlock_timeout = '20ms'`);
  await (await db.connect()).query(`
    CREATE TABLE parent (id int, v int, s int, e int) AS VALIDTIME (s, e);
    CREATE TABLE child (id int, v int, s int, e int) AS VALIDTIME (s, e);
    ${ddl}`);
  await (await db.direct()).query(`ALTER DATABASE ${db.name} SET jit = off`);
  const reader = await db.direct();
  const outcomes = new Set<string>();

  async function write(writer: number): Promise<void> {
    const client = await db.direct();
    const below = randomFrom(writer);
    for (let round = 0; round < 60; round++) {
      const [id, from] = [below(2), below(4)];
      const table = faults === ORPHANS && below(2) ? 'child' : 'parent';
      const to = from + (table === 'child' ? 1 : 1 + below(4));
      const statement = [
        `INSERT INTO ${table} VALUES (${id}, 0, ${from}, ${to})`,
        `INSERT INTO ${table} VALUES (${id}, 0, ${from}, ${to})`,
        `DELETE FROM ${table} WHERE id = ${id}`,
        `DELETE FROM ${table} WHERE id = ${id} AND s < ${to}`,
        `UPDATE ${table} SET s = s + 1, e = e + ${below(2)} WHERE id = ${id}`,
      ][below(5)];
      // The pauses let others commit between the snapshot, the write and the commit.
      const pause = `SELECT pg_sleep(${below(4) / 1000})`;
      const result = await outcome(
        client,
        `BEGIN ISOLATION LEVEL ${LEVELS[writer % 3]}; ${pause}; ${statement}; ${pause}; COMMIT`,
      );
      if (result !== 'ok') await client.query('ROLLBACK');
      expect(result).toMatch(EXPECTED);
      outcomes.add(result.slice(0, 2));
      expect(await textRows(client, faults)).toEqual([]);
    }
  }
  await Promise.all(Array.from({ length: 6 }, (_, writer) => write(writer)));
  expect(await textRows(reader, faults)).toEqual([]);
  expect([...outcomes].sort()).toEqual(['23', '40', 'ok']);
});

test('sequenced updates of the same keys all apply, under a key and a foreign key', async () => {
  const db = await createDatabase();
  const owner = await db.connect();
  await owner.query(`
    CREATE TABLE parent (id int, v int, s int, e int) AS VALIDTIME (s, e);
    CREATE TABLE child (id int, v int, s int, e int) AS VALIDTIME (s, e);
    ${foreignKey('')};
    INSERT INTO parent SELECT id, 0, 0, 60 FROM generate_series(0, 2) id;
    INSERT INTO child TABLE parent`);
  let added = 0;
  async function write(writer: number): Promise<void> {
    const client = await db.connect();
    const below = randomFrom(writer);
    for (let round = 0; round < 25; round++) {
      const [from, length, keys] = [below(56), 1 + below(4), 1 + below(3)];
      const table = below(3) ? 'parent' : 'child';
      await client.query(`VALIDTIME PERIOD($1, $2) UPDATE ${table} SET v = v + 1 WHERE id < $3`, [
        from,
        from + length,
        keys,
      ]);
      added += length * keys;
    }
  }
  await Promise.all(Array.from({ length: 5 }, (_, writer) => write(writer)));
  const total = 'SELECT sum(v * (e - s)) FROM (TABLE parent UNION ALL TABLE child) AS versions';
  expect(await textRows(owner, total)).toEqual([String(added)]);
});
