import { execFile, execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { type Binaries, serverAccount, serverCanReach, treeOf } from './binaries.ts';

export type Settings = Readonly<Record<string, string | number>>;

export interface Postmaster {
  readonly pid: number;
  readonly port: number;
  readonly ready: boolean;
}

const PASSWORD_FILE = 'atsql.password';
const POLL_MS = 10;

/** A data directory, and the server that runs on it. It listens on loopback only, behind a random password. */
export class Cluster {
  readonly logFile: string;

  constructor(
    readonly directory: string,
    private readonly binaries: Binaries,
  ) {
    this.logFile = path.join(directory, 'server.log');
  }

  get exists(): boolean {
    return fs.existsSync(path.join(this.directory, 'PG_VERSION'));
  }

  /** The directory appears whole or not at all, so an interrupted or racing `create` does no harm. */
  async create({ durable = false } = {}): Promise<void> {
    const scratch = fs.mkdtempSync(path.join(tmpdir(), 'atsql-initdb-'));
    const staged = `${this.directory}.${path.basename(scratch)}`;
    try {
      await this.initdb(scratch);
      fs.cpSync(path.join(scratch, 'data'), staged, { recursive: true });
      fs.chmodSync(staged, 0o700);
      handToServer(staged);
      if (durable) flushToDisk(staged);
      fs.renameSync(staged, this.directory);
    } catch (error) {
      if (!this.exists) throw error;
    } finally {
      for (const leftover of [scratch, staged]) fs.rmSync(leftover, { recursive: true, force: true });
    }
  }

  /** The running server, whoever started it. */
  postmaster(): Postmaster | undefined {
    try {
      const [pid, , , port, , , , status] = this.read('postmaster.pid').split('\n');
      if (!(Number(pid) > 0)) return undefined;
      process.kill(Number(pid), 0);
      return { pid: Number(pid), port: Number(port), ready: /^(ready|standby)/.test(status ?? '') };
    } catch {
      return undefined;
    }
  }

  url(port: number): string {
    return `postgres://postgres:${this.read(PASSWORD_FILE)}@127.0.0.1:${port}/postgres`;
  }

  /** Resolves once the server accepts connections. It has its own process group, so Ctrl-C does not reach it. */
  async start(port: number, settings: Settings = {}): Promise<Postmaster> {
    const all = { port, listen_addresses: '127.0.0.1', unix_socket_directories: '', ...settings };
    const options = Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
    // A process keeps the directory that it starts in, even where its account could not walk there.
    const data = serverCanReach(path.dirname(this.directory)) ? this.directory : '/proc/self/cwd';
    const log = fs.openSync(this.logFile, 'a');
    const server = spawn(this.binaries.program('postgres'), ['-D', data, ...options], {
      ...serverAccount,
      cwd: this.directory,
      detached: true,
      stdio: ['ignore', log, log],
    });
    fs.closeSync(log);
    server.unref();
    let failure: Error | undefined;
    server.on('error', (error) => (failure = error));
    server.on('exit', () => (failure = new Error(`the embedded PostgreSQL did not start:\n${this.endOfLog()}`)));
    while (!failure) {
      const postmaster = this.postmaster();
      if (postmaster?.ready && postmaster.pid === server.pid) return postmaster;
      await sleep(POLL_MS);
    }
    throw failure;
  }

  /** Begins a fast shutdown, which rolls back open transactions. Returns the server's pid, if it was running. */
  signalStop(): number | undefined {
    const pid = this.postmaster()?.pid;
    // Windows has no signals, and pg_ctl stands in for them.
    if (pid && process.platform === 'win32') execFileSync(this.binaries.program('pg_ctl'), ['kill', 'INT', `${pid}`]);
    else if (pid) process.kill(pid, 'SIGINT');
    return pid;
  }

  async stop(): Promise<void> {
    const pid = this.signalStop();
    while (pid && this.postmaster()?.pid === pid) await sleep(POLL_MS);
  }

  private async initdb(scratch: string): Promise<void> {
    const passwordFile = path.join(scratch, PASSWORD_FILE);
    fs.writeFileSync(passwordFile, randomBytes(18).toString('hex'), { mode: 0o600 });
    handToServer(scratch);
    const data = path.join(scratch, 'data');
    const options = ['--username=postgres', '--auth=scram-sha-256', '--encoding=UTF8', '--locale=C', '--no-sync'];
    const initdb = (...args: string[]): Promise<{ stdout: string }> =>
      promisify(execFile)(this.binaries.program('initdb'), args, { ...serverAccount, cwd: scratch });
    // From version 17, case mapping can know Unicode without depending on the system's locales.
    if ((await initdb('--help')).stdout.includes('--builtin-locale')) {
      options.push('--locale-provider=builtin', '--builtin-locale=C.UTF-8');
    }
    await initdb(`--pgdata=${data}`, `--pwfile=${passwordFile}`, ...options);
    fs.renameSync(passwordFile, path.join(data, PASSWORD_FILE));
  }

  private read(file: string): string {
    return fs.readFileSync(path.join(this.directory, file), 'utf8');
  }

  private endOfLog(): string {
    return fs.existsSync(this.logFile)
      ? fs.readFileSync(this.logFile, 'utf8').trim().split('\n').slice(-4).join('\n')
      : '';
  }
}

export function freePort(): Promise<number> {
  return new Promise((resolve, reject) => {
    const probe = createServer().on('error', reject);
    probe.listen(0, '127.0.0.1', () => {
      const { port } = probe.address() as AddressInfo;
      probe.close(() => resolve(port));
    });
  });
}

/** Gives a tree to the account that the server runs as. */
export function handToServer(directory: string): void {
  if (!serverAccount) return;
  for (const entry of treeOf(directory)) fs.lchownSync(entry, serverAccount.uid, serverAccount.gid);
}

function flushToDisk(directory: string): void {
  for (const file of treeOf(directory).filter((entry) => fs.statSync(entry).isFile())) {
    const descriptor = fs.openSync(file, 'r+');
    fs.fsyncSync(descriptor);
    fs.closeSync(descriptor);
  }
}
