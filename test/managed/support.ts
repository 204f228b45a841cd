import type pg from 'pg';

/** Makes days pass at once for every managed table. The zone `XYZ-96` is four days ahead of UTC. */
export async function moveToZone(client: pg.Client, zone: string): Promise<void> {
  await client.query(
    `SELECT atsql.apply_managed_layout(jsonb_populate_record(atsql.managed_layout_of(store), $1), locks => true)
     FROM atsql.managed_tables`,
    [{ zone }],
  );
}
