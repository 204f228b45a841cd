import { readdirSync } from 'node:fs';
import { quoteLiteral, SqlError } from '../grammar/index.ts';
import { queryValue, type Session } from './session.ts';
import { sqlFile } from './sql-file.ts';

/** Version N of the `atsql` schema is the first N of these. */
const files = readdirSync(new URL('schema', import.meta.url))
  .filter((name) => name.endsWith('.sql'))
  .sort()
  .map((name) => sqlFile(`schema/${name}`, import.meta.url));

const versionSql = sqlFile('installed-version.sql', import.meta.url);

/** "atsql" in ASCII. */
const INSTALLER_LOCK = 0x617473716c;

/** Brings the `atsql` schema up to date. The session must be in a transaction. */
export async function installSchema(session: Session): Promise<void> {
  if ((await installedVersion(session)) === files.length) return;
  await session.query(`SELECT pg_catalog.pg_advisory_xact_lock(${INSTALLER_LOCK})`);
  // Waiting for an advisory lock leaves the catalog caches stale. Any DDL statement refreshes them.
  await session.query('DROP FUNCTION IF EXISTS pg_catalog.atsql_refresh()');
  const version = await installedVersion(session);
  if (version === files.length) return;

  const searchPath = await queryValue(session, 'SHOW search_path');
  await session.query('SET LOCAL search_path = pg_catalog, pg_temp');
  for (const file of files.slice(version)) await session.query(`DO ${quoteLiteral(`BEGIN EXECUTE ${quoteLiteral(file)}; END`)}`);
  await session.query(`CREATE OR REPLACE FUNCTION atsql.version() RETURNS integer STABLE RETURN ${files.length}`);
  await session.query(`SELECT set_config('search_path', $1, true)`, [searchPath ?? '']);
}

async function installedVersion(session: Session): Promise<number> {
  const body = await queryValue(session, versionSql);
  const version = Number(body?.replace('RETURN', '') ?? 0);
  if (version <= files.length) return version;
  throw new SqlError('55000', 'the "atsql" schema is newer than this release of atsql', {
    detail: `The schema is at version ${version}, and this release knows versions up to ${files.length}.`,
    hint: 'Upgrade the atsql package.',
  });
}
