import type pg from 'pg';

/** `ok`, or the SQLSTATE of the failure. */
export function outcome(client: pg.Client, sql: string): Promise<string> {
  return client.query(sql).then(
    () => 'ok',
    (error) => error.code,
  );
}

/** Numbers below a limit, the same for each seed. */
export function randomFrom(seed: number): (limit: number) => number {
  let state = seed * 7919 + Number(process.env.ATSQL_SEED ?? 1);
  return (limit) => {
    state = (Math.imul(state, 1_103_515_245) + 12_345) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}
