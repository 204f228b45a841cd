import type pg from 'pg';
import { expect, test } from 'vitest';
import { createDatabase, textRows } from '../support/index.ts';
import { clock, outcome, storeOf } from './support.ts';

/** Ann's note 1 passes to Bob and back. Note 2 is always Bob's, and note 3 was Ann's until it was deleted. */
async function notes(key = 'PRIMARY KEY') {
  const db = await createDatabase();
  const [role, owner] = [await db.createRole('ann'), await db.connect()];
  await owner.query(`
    CREATE TABLE note (id int ${key}, author text, body text, secret text) AS TRANSACTIONTIME;
    INSERT INTO note VALUES (1, '${role.name}', 'first', 's'), (2, 'bob', 'his', 's'), (3, '${role.name}', 'gone', 's')`);
  const instants = [await clock(owner)];
  for (const change of [
    `UPDATE note SET author = 'bob', body = 'hidden' WHERE id < 3`,
    `UPDATE note SET body = 'still hidden' WHERE id < 3; DELETE FROM note WHERE id = 3`,
    `UPDATE note SET author = '${role.name}', body = 'back' WHERE id = 1`,
  ]) {
    await owner.query(change);
    instants.push(await clock(owner));
  }
  const store = await storeOf(owner, 'note');
  const asOf = (client: pg.Client, instant: number, query: string): Promise<string[]> =>
    textRows(client, `AS OF '${instants[instant]}' ${query}`);
  return { db, role, owner, store, asOf, direct: await db.direct(), ann: await db.connect(role.url) };
}

test('a grant and a revocation apply to the history at once', async () => {
  const { role, ann, direct, store, asOf } = await notes();
  const reads = ['AS OF now() SELECT id FROM note', `SELECT * FROM atsql.changes('note')`];
  const peeks = ['entries', 'granted', 'permitted'].map((name) => `SELECT count(*) FROM ${store}.${name}`);
  for (const sql of [...reads, ...peeks]) expect(await outcome(ann, sql), sql).toBe('42501');

  await direct.query(`GRANT SELECT ON note TO ${role.name}`);
  expect(await asOf(ann, 0, 'SELECT body FROM note ORDER BY id')).toEqual(['first', 'his', 'gone']);
  expect(await asOf(ann, 1, 'SELECT body FROM note WHERE id = 2')).toEqual(['hidden']);

  await direct.query(`REVOKE SELECT ON note FROM ${role.name}`);
  for (const sql of [...reads, ...peeks]) expect(await outcome(ann, sql), sql).toBe('42501');
});

test('column grants hold, and the key is needed', async () => {
  const { role, ann, direct, store, asOf } = await notes();
  await direct.query(`GRANT SELECT (body) ON note TO ${role.name}`);
  expect(await outcome(ann, 'AS OF now() SELECT body FROM note')).toBe('42501');

  await direct.query(`GRANT SELECT (id) ON note TO ${role.name}`);
  expect(await asOf(ann, 0, 'SELECT body FROM note ORDER BY id')).toEqual(['first', 'his', 'gone']);
  expect(await textRows(ann, `SELECT old_row FROM atsql.changes('note') WHERE operation = 'delete'`)).toEqual([
    '{"id": 3, "body": "gone"}',
  ]);
  for (const sql of [
    'AS OF now() SELECT secret FROM note',
    'AS OF now() SELECT n FROM note n',
    `SELECT c4 FROM ${store}.granted`,
  ]) {
    expect(await outcome(ann, sql), sql).toBe('42501');
  }
});

test.each(['PRIMARY KEY', ''])('policies test each version by its own values (%s)', async (key) => {
  const { role, ann, direct, store, asOf } = await notes(key);
  await direct.query(`
    GRANT SELECT ON note TO ${role.name};
    ALTER TABLE note ENABLE ROW LEVEL SECURITY;
    CREATE POLICY own ON note USING (author = current_user)`);
  expect(await outcome(ann, `SELECT FROM ${store}.granted`)).toBe('55000');
  expect(await outcome(ann, `SELECT FROM ${store}.permitted`)).toBe('55000');

  const states = [['first', 'gone'], ['gone'], [], ['back']];
  for (const [instant, bodies] of states.entries()) {
    expect(await asOf(ann, instant, 'SELECT body FROM note ORDER BY id')).toEqual(bodies);
    expect(await asOf(ann, instant, 'SELECT body FROM note WHERE id = 1')).toEqual(
      bodies.filter((body) => body !== 'gone'),
    );
  }
  const everything = [`SELECT c::text FROM atsql.changes('note') c`, `SELECT p::text FROM ${store}.permitted p`];
  for (const sql of everything) expect((await textRows(ann, sql)).join(), sql).not.toMatch(/bob|hidden|his/);
  expect(
    await textRows(ann, `SELECT operation FROM atsql.changes('note') WHERE coalesce(old_row, new_row)->>'id' = '1'`),
  ).toEqual(['insert', 'delete', 'insert']);

  await direct.query(`CREATE POLICY kept ON note AS RESTRICTIVE USING (body <> 'gone')`);
  expect(await asOf(ann, 0, 'SELECT body FROM note')).toEqual(['first']);
});

test("a policy reads other tables with the reader's rights, and binds the owner when forced", async () => {
  const { db, role, owner, ann, asOf } = await notes();
  const other = await db.createRole();
  await owner.query(`
    CREATE TABLE team (member text, author text);
    CREATE TABLE private (author text);
    INSERT INTO team VALUES ('${role.name}', 'bob'), ('someone', '${role.name}');
    ALTER TABLE team ENABLE ROW LEVEL SECURITY;
    CREATE POLICY mine ON team USING (member = current_user);
    CREATE FUNCTION is_teammate(text) RETURNS boolean STABLE LANGUAGE sql AS 'SELECT $1 IN (SELECT author FROM team)';
    GRANT SELECT ON note, team TO ${role.name};
    ALTER TABLE note ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
    CREATE POLICY teammates ON note TO ${role.name} USING (is_teammate(author) AND EXISTS (SELECT FROM team t WHERE t.author = note.author));
    CREATE POLICY others ON note TO ${other.name} USING (author IN (TABLE private))`);
  expect(await asOf(ann, 0, 'SELECT body FROM note')).toEqual(['his']);

  await (await db.direct()).query(
    'DROP POLICY teammates ON note; DROP POLICY others ON note; DROP TABLE private, team',
  );
  expect(await asOf(owner, 0, 'SELECT body FROM note')).toEqual([]);
});

test("a stored view reads with its owner's rights, until policies come to bind the owner", async () => {
  const { role, owner, ann, direct } = await notes();
  const create = 'CREATE OR REPLACE VIEW versions AS TRANSACTIONTIME SELECT body FROM note';
  await owner.query(`${create}; GRANT SELECT ON versions TO ${role.name}`);
  expect(await textRows(ann, `SELECT body FROM versions WHERE body = 'his'`)).toEqual(['his']);

  await direct.query(`
    ALTER TABLE note ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
    CREATE POLICY some_rows ON note USING (id = 3)`);
  expect(await outcome(ann, 'TABLE versions')).toBe('55000');
  await owner.query(create);
  expect(await textRows(direct, 'SELECT body FROM versions')).toEqual(['gone']);
});

test('a writer with every grant cannot change the past', async () => {
  const db = await createDatabase();
  const [role, owner] = [await db.createRole(), await db.connect()];
  await owner.query(`
    ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO ${role.name};
    ALTER DEFAULT PRIVILEGES GRANT ALL ON FUNCTIONS TO ${role.name};
    CREATE TABLE t (id int PRIMARY KEY, v int) AS TRANSACTIONTIME;
    INSERT INTO t VALUES (1, 0)`);
  const [store, writer] = [await storeOf(owner, 't'), await db.connect(role.url)];
  for (const sql of [
    `DELETE FROM ${store}.entries`,
    `DELETE FROM ${store}.granted`,
    'DELETE FROM atsql.transaction',
    'ALTER TABLE t DROP TRANSACTIONTIME PERIOD CASCADE',
    `SELECT atsql.drop_history('t', true)`,
    `SELECT atsql.accept_escapes('t')`,
    `SELECT atsql.follow('t', '{"v": "7"}')`,
    `SELECT atsql.catch_up('${store}', '{"v": "7"}')`,
    `CREATE TRIGGER twice AFTER INSERT ON t REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION ${store}.record()`,
  ]) {
    expect(await outcome(writer, sql), sql).toMatch(/^(42501|55000)$/);
  }

  const before = await clock(owner);
  await writer.query(`
    BEGIN;
    SET LOCAL atsql.reason = 'why';
    SELECT atsql.note_entries('${store}', '2000-01-01', NULL, false);
    UPDATE t SET v = 1;
    SELECT ${store}.seal(format('(0,%s)', n)::tid) FROM generate_series(1, 9) n;
    SELECT atsql.note_entries('${store}', '2000-01-01', '(0,1)', false);
    COMMIT`);
  const changes = `SELECT operation, changed_at > $1, db_user, reason FROM atsql.changes('t')`;
  expect(await textRows(owner, changes, [before])).toEqual([`insert|f|${db.name}|NULL`, `update|t|${role.name}|why`]);
});

test("two owners share a transaction's stamp, and not their histories", async () => {
  const db = await createDatabase();
  const [role, first] = [await db.createRole(), await db.connect()];
  await first.query(`
    CREATE TABLE mine (id int PRIMARY KEY) AS TRANSACTIONTIME;
    GRANT CREATE ON DATABASE ${db.name} TO ${role.name};
    GRANT INSERT ON mine TO ${role.name}`);
  await (await db.admin()).query(`REVOKE ${role.name} FROM ${db.name}`);
  const second = await db.connect(role.url);
  await second.query('CREATE SCHEMA own; CREATE TABLE own.theirs (id int PRIMARY KEY) AS TRANSACTIONTIME');
  await second.query('BEGIN; INSERT INTO own.theirs VALUES (1); INSERT INTO mine VALUES (1); COMMIT');

  const stamp = (client: pg.Client, table: string) =>
    textRows(client, 'SELECT changed_at FROM atsql.changes($1)', [table]);
  expect(await stamp(second, 'own.theirs')).toEqual(await stamp(first, 'mine'));
  const store = await storeOf(second, 'own.theirs');
  for (const sql of [`TABLE ${store}.entries`, `TABLE ${store}.granted`, `DROP TABLE ${store}.entries CASCADE`]) {
    expect(await outcome(first, sql), sql).toBe('42501');
  }
});

test('the history passes to a new owner with its table', async () => {
  const { db, role, owner, ann, store, asOf } = await notes();
  await owner.query(`GRANT CREATE ON SCHEMA public TO ${role.name}; ALTER TABLE note OWNER TO ${role.name}`);
  await (await db.admin()).query(`REVOKE ${role.name} FROM ${db.name}`);
  expect(await outcome(owner, `TABLE ${store}.entries`)).toBe('42501');

  await ann.query('ALTER TABLE note ADD extra int; TRUNCATE note');
  expect(await asOf(ann, 3, 'SELECT body FROM note ORDER BY id')).toEqual(['back', 'still hidden']);
  await ann.query('ALTER TABLE note DROP TRANSACTIONTIME PERIOD CASCADE');
});
