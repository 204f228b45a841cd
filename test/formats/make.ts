// Saves this release's stored format as a dump, which every later release must open: npx tsx test/formats/make.ts
// It needs pg_dump. The server is the oldest that is supported, so that every newer one can restore the dump.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { startTemporaryServer } from '../../cli/embedded/temporary-server.ts';
import { binariesOf } from '../support/versions.ts';

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
const { version } = JSON.parse(readFileSync(beside('../../package.json'), 'utf8'));

const server = await startTemporaryServer({ timezone: 'UTC' }, binariesOf('14'));
try {
  const atsql = [...process.execArgv, beside('../../cli/main.ts')];
  for (const args of [['sql', '-f', beside('contents.sql')], ['maintain'], ['check']]) {
    execFileSync(process.execPath, [...atsql, ...args, '-d', server.url], { stdio: 'inherit' });
  }
  const dump = execFileSync('pg_dump', ['--no-owner', server.url], { maxBuffer: 2 ** 26 });
  writeFileSync(beside(`${version}.sql.gz`), gzipSync(dump, { level: 9 }));
} finally {
  await server.close();
}
