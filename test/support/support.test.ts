import { expect, test } from 'vitest';
import { createDatabase, startPrivateServer, textRows } from './index.ts';

test('a test database belongs to a role with no special rights', async () => {
  const db = await createDatabase();
  const rights = 'SELECT rolname, rolsuper, rolcreaterole, rolcreatedb FROM pg_roles WHERE rolname = current_user';
  expect(await textRows(await db.direct(), rights)).toEqual([`${db.name}|f|f|f`]);
  const clerk = await db.createRole('clerk');
  expect(await textRows(await db.direct(clerk.url), rights)).toEqual([`${clerk.name}|f|f|f`]);
});

test('a private server recovers from SIGKILL, with new settings', async () => {
  const server = await startPrivateServer();
  const db = await server.createDatabase();
  await (await db.direct()).query('CREATE TABLE kept AS SELECT 1 AS n');
  await server.kill();
  await expect(db.direct()).rejects.toThrow('ECONNREFUSED');
  await server.start({ work_mem: '7MB' });
  expect(await textRows(await db.direct(), "SELECT n, current_setting('work_mem') FROM kept")).toEqual(['1|7MB']);
});
