import type { TestDatabase } from '../../support/index.ts';

/** A table with declared valid time. On day 5 the prices are 10 and 30; on day 15, 20 and 30. */
export async function createPrices(db: TestDatabase): Promise<void> {
  const client = await db.connect();
  await client.query(`
    DROP TABLE IF EXISTS price, note;
    CREATE TABLE price (id int, amount int, since int, until int);
    INSERT INTO price VALUES (1, 10, 0, 10), (1, 20, 10, NULL), (2, 30, 0, NULL);
    CREATE TABLE note (n int PRIMARY KEY)`);
  await client.query('ALTER TABLE price ADD VALIDTIME (since, until)');
  await client.end();
}

export const AS_OF = 'VALIDTIME AS OF 5 SELECT amount FROM price ORDER BY id';
export const AS_OF_PARAMETER = 'VALIDTIME AS OF $1 SELECT amount FROM price ORDER BY id';
