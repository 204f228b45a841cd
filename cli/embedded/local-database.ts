import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { findBinaries } from './binaries.ts';
import { Cluster, freePort } from './cluster.ts';

export interface LocalDatabase {
  readonly url: string;
  close(): Promise<void>;
}

/** An advisory lock that every command using the server holds shared. */
const IN_USE = "hashtext('atsql embedded server')";
const PATIENCE_MS = 60_000;
const FAILED_STARTS = 3;

/** The embedded database kept in `folder`. Commands share its server: the first starts it and the last stops it. */
export async function openLocalDatabase(folder: string): Promise<LocalDatabase> {
  const binaries = findBinaries();
  const cluster = new Cluster(path.resolve(folder, 'data'), binaries);
  if (!cluster.exists) await create(folder, cluster);
  const { url, holder } = await join(cluster);
  return {
    url,
    async close() {
      if (await isLastToLeave(holder)) {
        await cluster.stop();
      }
      await holder.end();
      binaries.release();
    },
  };
}

async function create(folder: string, cluster: Cluster): Promise<void> {
  console.error(`Creating an embedded database in ${folder}, as no other was named.`);
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(path.join(folder, '.gitignore'), '*\n');
  await cluster.create({ durable: true });
}

/** Tries again while another command is starting or stopping the server. */
async function join(cluster: Cluster): Promise<{ url: string; holder: pg.Client }> {
  const deadline = Date.now() + PATIENCE_MS;
  for (let failedStarts = 0; ; await sleep(50)) {
    const running = cluster.postmaster();
    try {
      const url = cluster.url((running ?? (await cluster.start(await freePort()))).port);
      return { url, holder: await hold(url) };
    } catch (error) {
      if (Date.now() > deadline || (!running && ++failedStarts === FAILED_STARTS)) throw error;
    }
  }
}

async function hold(url: string): Promise<pg.Client> {
  const holder = new pg.Client({ connectionString: url, ssl: false }).on('error', () => {});
  try {
    await holder.connect();
    await holder.query(`SELECT pg_advisory_lock_shared(${IN_USE})`);
    return holder;
  } catch (error) {
    await holder.end();
    throw error;
  }
}

/** The last keeps the lock exclusively, so a newcomer waits, loses its connection, and starts the server anew. */
async function isLastToLeave(holder: pg.Client): Promise<boolean> {
  try {
    await holder.query(`SELECT pg_advisory_unlock_shared(${IN_USE})`);
    return (await holder.query(`SELECT pg_try_advisory_lock(${IN_USE}) AS last`)).rows[0].last;
  } catch {
    return false;
  }
}
