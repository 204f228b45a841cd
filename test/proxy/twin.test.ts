import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createDatabase } from '../support/index.ts';
import { createPrices } from './support/prices.ts';
import { startProxy } from './support/proxy.ts';
import { say, WireClient } from './support/wire-client.ts';

/** A temporal statement for the proxy, and for the server a plain one that should be answered in just the same way. */
type Twins = readonly [temporal: string, plain: string];

const same = (text: string): Twins => [text, text];
const asOf = (columns: string): Twins => [
  `VALIDTIME AS OF 5 SELECT ${columns} FROM price ORDER BY id`,
  `SELECT ${columns} FROM price WHERE since = 0 ORDER BY id`,
];

const QUERIES = [asOf('amount'), asOf('id, (SELECT count(*) FROM note)')];
const statement = fc.oneof(
  fc.constantFrom(...QUERIES),
  fc.constantFrom<Twins>(
    ...['BEGIN', 'COMMIT', 'ROLLBACK', 'SELECT 1', 'INSERT INTO note SELECT count(*) FROM note'].map(same),
    // Makes translations stale, and changes no answer.
    same('ALTER TABLE price ALTER amount SET STATISTICS 9'),
  ),
  fc.constantFrom<Twins>(
    ...['SELECT 1/0', 'INSERT INTO note SELECT count(*) FROM note'].map(same),
    asOf('nope'),
    [
      'VALIDTIME UPDATE price SET amount = amount + 0 WHERE id = 2',
      'UPDATE price SET amount = amount + 0 WHERE id = 2',
    ],
    ['VALIDTIME DELETE FROM price WHERE id / 0 = 1', 'DELETE FROM price WHERE id / 0 = 1'],
    asOf('1 / (id - id) AS broken'),
    ['VALIDTIME SELECT FROM WHERE', 'SELECT FROM WHERE'],
    [
      'CREATE OR REPLACE VIEW amounts AS VALIDTIME SELECT amount FROM price',
      'CREATE OR REPLACE VIEW amounts AS SELECT amount FROM price',
    ],
  ),
);

/** Messages, as the proxy's side (0) or the server's (1) gets them. */
type Step = (side: 0 | 1) => Buffer[];

const step = <T>(arbitrary: fc.Arbitrary<T>, messages: (value: T, side: 0 | 1) => Buffer[]): fc.Arbitrary<Step> =>
  arbitrary.map((value) =>
    Object.assign((side: 0 | 1) => messages(value, side), {
      toString: () => `${messages(value, 0)}`.replace(/[^ -~]+/g, '·'),
    }),
  );

const name = fc.constantFrom('a', 'b');
const extended = fc.oneof(
  { weight: 6, arbitrary: step(statement, (twins, side) => [say.run(twins[side])]) },
  { weight: 3, arbitrary: step(name, (name) => [say.bind(name), say.describe('P'), say.execute('', 1)]) },
  step(fc.tuple(name, fc.constantFrom(...QUERIES)), ([name, twins], side) => [
    say.close('S', name),
    say.parse(twins[side], name),
  ]),
  step(name, (name) => [say.describe('S', name)]),
  step(fc.constant(0), () => [say.flush]),
);

/** Messages that end in one ReadyForQuery. */
const exchange = fc.oneof(
  step(fc.array(extended, { maxLength: 5 }), (steps, side) => [...steps.flatMap((each) => each(side)), say.sync]),
  step(fc.array(statement, { minLength: 1, maxLength: 3 }), (all, side) => [
    say.query(all.map((twins) => twins[side]).join(';')),
  ]),
);

test('any run of messages is answered as the server answers its plain twin', async () => {
  const databases = [await createDatabase(), await createDatabase()] as const;
  for (const db of databases) await createPrices(db);
  const proxy = await startProxy(databases[0].url);
  const clients = [await WireClient.connect(proxy.url), await WireClient.connect(databases[1].url)] as const;

  async function transcript(side: 0 | 1, exchanges: Step[], pipelined: boolean): Promise<string[]> {
    const client = clients[side];
    for (const reset of ['ROLLBACK', 'DEALLOCATE ALL; DELETE FROM note; DROP VIEW IF EXISTS amounts'])
      await client.query(reset);
    await client.ask(...['a', 'b'].map((name, i) => say.parse(QUERIES[i]?.[side] ?? '', name)), say.sync);
    const lines: string[] = [];
    if (pipelined) client.send(...exchanges.flatMap((each) => each(side)));
    for (const each of exchanges) lines.push(...(await (pipelined ? client.until('Z') : client.ask(...each(side)))));
    await client.query('ROLLBACK');
    lines.push(...(await client.query("SELECT count(*), to_regclass('amounts') FROM note")));
    // The one difference: COMMIT or ROLLBACK in a block that stands in for an implicit transaction draws no warning.
    return lines.filter((line) => line !== 'N 25P01');
  }

  await fc.assert(
    fc.asyncProperty(fc.array(exchange, { minLength: 1, maxLength: 6 }), fc.boolean(), async (exchanges, pipelined) => {
      expect(await transcript(0, exchanges, pipelined)).toEqual(await transcript(1, exchanges, pipelined));
    }),
    { seed: Number(process.env.ATSQL_SEED ?? 1), numRuns: Number(process.env.ATSQL_RUNS ?? 120) },
  );
  expect(proxy.server.counters.staleTranslations).toBeGreaterThan(0);
}, 600_000);
