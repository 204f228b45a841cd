import { readdirSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Argument, Command, InvalidArgumentError } from 'commander';
import pg from 'pg';
import { startTemporaryServer, type TemporaryServer } from '../cli/embedded/temporary-server.ts';
import { temporal } from '../index.ts';
import type { BenchDatabase, BenchOptions, Suite } from './suite.ts';

const available = readdirSync(new URL('suites', import.meta.url), { withFileTypes: true })
  .filter((entry) => entry.isFile() && /\.[jt]s$/.test(entry.name))
  .map((entry) => path.parse(entry.name).name);

const program = new Command('npm run bench --')
  .addArgument(new Argument('[suite...]', 'the suites to run; all by default').choices(available))
  .option('--server <url>', 'a server on which to create databases; an embedded one by default')
  .option('--workload <file>', 'temporal queries, each with its hand-written SQL')
  .option('--data <folder>', "the workload's data: load.sql and scale.sql, for psql")
  .option('--copies <n>', "copies of the workload's data", positiveInteger, 10)
  .option('--rounds <n>', 'timed rounds of each comparison', positiveInteger, 3)
  .parse();
const options = program.opts<BenchOptions>();

let embedded: TemporaryServer | undefined;
let databases = 0;

process.once('SIGINT', () => process.exit(130));
console.log(`Node ${process.version}, ${os.availableParallelism()} cores of ${os.cpus()[0]?.model}\n`);
try {
  for (const name of program.args.length > 0 ? program.args : available) await runSuite(name);
} finally {
  await embedded?.close();
}

async function runSuite(name: string): Promise<void> {
  const suite: Suite = (await import(`./suites/${name}${path.extname(import.meta.url)}`)).default;
  const cleanups: (() => unknown)[] = [];
  const defer = (cleanup: () => unknown): void => void cleanups.unshift(cleanup);
  console.log(`## ${name}: ${suite.description}\n`);
  try {
    await suite.run({ options, defer, createDatabase: () => createDatabase(defer) });
  } catch (error) {
    console.error(error);
    process.exitCode = 1;
  } finally {
    for (const cleanup of cleanups) await cleanup();
  }
}

async function createDatabase(defer: (cleanup: () => unknown) => void): Promise<BenchDatabase> {
  async function open(client: pg.Client): Promise<pg.Client> {
    await client.connect();
    defer(() => client.end());
    return client;
  }

  const server = await serverUrl();
  const admin = await open(new pg.Client(server));
  const name = `atsql_bench_${process.pid}_${databases++}`;
  if (databases === 1) console.log(`PostgreSQL ${(await admin.query('SHOW server_version')).rows[0].server_version}\n`);
  await admin.query(`CREATE DATABASE ${name}`);
  defer(() => admin.query(`DROP DATABASE ${name} WITH (FORCE)`));
  const url = Object.assign(new URL(server), { pathname: `/${name}` }).href;
  return { url, connect: () => open(temporal(new pg.Client(url))), direct: () => open(new pg.Client(url)) };
}

async function serverUrl(): Promise<string> {
  if (options.server) return options.server;
  embedded ??= await startTemporaryServer({ synchronous_commit: 'off', shared_buffers: '512MB', max_connections: 600 });
  return embedded.url;
}

function positiveInteger(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number above 0.');
  return Number(text);
}
