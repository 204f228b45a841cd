import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createDatabase, textRows } from '../support/index.ts';
import { startProxy } from './support/proxy.ts';
import { say, WireClient } from './support/wire-client.ts';

const READ = 'SELECT cents FROM offer';
const RUN_PREPARED = [say.bind('s'), say.execute(), say.sync];

test.each([
  ['a simple query', [say.query(READ)]],
  ['a statement prepared earlier', RUN_PREPARED],
  ['a batch that starts with a Close', [say.close('S', 'other'), ...RUN_PREPARED]],
  ['a batch that starts with BEGIN', [say.run('BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY'), ...RUN_PREPARED]],
  ['a batch behind another in a pipeline', [say.sync, ...RUN_PREPARED]],
])('a scheduled change that is due is applied before %s', async (_, messages) => {
  const db = await createDatabase();
  const { url } = await startProxy(db.url);
  const [writer, reader] = [await db.direct(url), await WireClient.connect(url)];
  await writer.query(
    'CREATE TABLE offer (id int PRIMARY KEY, cents int) AS VALIDTIME; INSERT INTO offer VALUES (1, 10)',
  );
  await reader.ask(say.parse(READ, 's'), say.sync);
  await writer.query("VALIDTIME PERIOD(now() + '1 second', NULL) UPDATE offer SET cents = 20");
  await sleep(1050);
  expect(await textRows(await db.direct(), READ)).toEqual(['10']);
  reader.send(...messages);
  expect((await reader.until('D')).at(-1)).toBe('D 20');
});
