import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { freePort } from '../../../cli/embedded/cluster.ts';

export interface Running {
  /** The URL that it was started for, through it. */
  readonly url: string;
  readonly pid: number;
  stop(): Promise<void>;
}

/** Debian keeps it outside an ordinary user's PATH. */
export const PGBOUNCER = '/usr/sbin/pgbouncer';

/** PgBouncer in transaction mode, for the user and server in `url`. */
export async function startPgBouncer(url: string, poolSize: number): Promise<Running> {
  const { hostname, port, username, password } = new URL(url);
  const listenPort = await freePort();
  const folder = mkdtempSync(path.join(tmpdir(), 'atsql-pgbouncer-'));
  chmodSync(folder, 0o755);
  const settings = [
    '[databases]',
    `* = host=${hostname} port=${port || 5432} user=${username} ${password && `password=${password}`}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${listenPort}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    `default_pool_size = ${poolSize}`,
    'max_client_conn = 1000',
    'log_connections = 0',
    'log_disconnections = 0',
  ];
  const file = path.join(folder, 'pgbouncer.ini');
  writeFileSync(file, `${settings.join('\n')}\n`);
  const asUser = process.getuid?.() === 0 ? ['--user', 'nobody'] : [];
  const child = spawn(PGBOUNCER, [...asUser, file], { stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'exit');
  try {
    await new Promise((resolve, reject) => {
      createInterface(child.stderr).on('line', (line) => line.includes('process up') && resolve(line));
      exited.then(() => reject(new Error('PgBouncer did not start')), reject);
    });
  } finally {
    rmSync(folder, { recursive: true });
  }
  return {
    url: Object.assign(new URL(url), { hostname: '127.0.0.1', port: listenPort }).href,
    pid: child.pid ?? 0,
    async stop() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
