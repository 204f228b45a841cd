import { type Generated, Kysely } from 'kysely';
import pg from 'pg';
import { expect, test } from 'vitest';
import { temporal } from '../../index.ts';
import { TemporalDialect, validTime } from '../../runtime/kysely/index.ts';
import { createDatabase, defer, textRows } from '../support/index.ts';

interface Database {
  price: { item: string; cents: Generated<number>; s: Generated<number>; e: Generated<number> };
  offer: { item: string; cents: number };
}

const during = (from?: number, to?: number) => validTime.sequenced<number>({ during: { from, to } });

async function setUp() {
  const database = await createDatabase();
  const client = await database.connect();
  await client.query(`
    CREATE TABLE price (item text, cents int DEFAULT 1, s int, e int, VALIDTIME PRIMARY KEY (item)) AS VALIDTIME (s, e);
    CREATE TABLE offer AS VALUES ('tea', 5), ('jam', 6);
    ALTER TABLE offer RENAME column1 TO item; ALTER TABLE offer RENAME column2 TO cents;
    INSERT INTO price VALUES ('tea', 10, 0, 9)`);
  const pool = temporal(new pg.Pool({ connectionString: database.url }));
  const db = new Kysely<Database>({ dialect: new TemporalDialect({ pool }) });
  defer(() => db.destroy());
  return { db, stored: () => textRows(client, 'SELECT * FROM price ORDER BY item, s') };
}

test('an update, a delete and an insert count their portions, or return them with their periods', async () => {
  const { db, stored } = await setUp();
  const update = db.updateTable('price').set({ cents: 20 }).where('item', '=', 'tea').$call(during(2, 4));
  expect(update.compile().sql).toBe(
    'sequenced validtime period($1, $2) update "price" set "cents" = $3 where "item" = $4',
  );
  expect((await update.executeTakeFirstOrThrow()).numUpdatedRows).toBe(1n);

  expect(await db.deleteFrom('price').returning('cents').$call(during(7)).execute()).toEqual([
    { cents: 10, validtime: { from: 7, to: 9 } },
  ]);

  const rows = [{ item: 'jam' }, { item: 'tea', cents: 3 }];
  const insert = db.insertInto('price').values(rows).$call(during(6, 8));
  const upsert = insert.onConflict((conflict) =>
    conflict.column('item').doUpdateSet({ cents: (eb) => eb.ref('excluded.cents') }),
  );
  expect((await upsert.executeTakeFirstOrThrow()).numInsertedOrUpdatedRows).toBe(3n);
  expect(await stored()).toEqual(['jam|1|6|8', 'tea|10|0|2', 'tea|20|2|4', 'tea|10|4|6', 'tea|3|6|7', 'tea|3|7|8']);
});

test('a merge', async () => {
  const { db, stored } = await setUp();
  const { numChangedRows } = await db
    .mergeInto('price')
    .using('offer', 'offer.item', 'price.item')
    .whenMatched()
    .thenUpdateSet((eb) => ({ cents: eb.ref('offer.cents') }))
    .whenNotMatched()
    .thenInsertValues((eb) => ({ item: eb.ref('offer.item'), cents: eb.ref('offer.cents') }))
    .$call(during(4, 9))
    .executeTakeFirstOrThrow();
  expect(numChangedRows).toBe(2n);
  expect(await stored()).toEqual(['jam|6|4|9', 'tea|10|0|4', 'tea|5|4|9']);
});

test('a write in a CTE, and a nonsequenced one', async () => {
  const { db, stored } = await setUp();
  const removed = await db
    .with('removed', (creator) => creator.deleteFrom('price').returning('item').$call(during(undefined, 3)))
    .selectFrom('removed')
    .select(['item', 'validtime'])
    .execute();
  expect(removed).toEqual([{ item: 'tea', validtime: { from: 0, to: 3 } }]);

  await db.updateTable('price').set({ e: 20 }).$call(validTime.nonsequenced()).execute();
  expect(await stored()).toEqual(['tea|10|3|20']);
});
