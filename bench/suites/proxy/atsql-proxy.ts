import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { createInterface } from 'node:readline';
import type { Running } from './pgbouncer.ts';

const ROOT = path.resolve(import.meta.dirname, '../../..');

/** The built command, as users run it, in front of the server in `url`. */
export async function startBuiltProxy(url: string): Promise<Running> {
  const command = [path.join(ROOT, 'dist/cli/main.js'), 'proxy', '--listen', '0'];
  const env = { ...process.env, DATABASE_URL: url };
  const child = spawn(process.execPath, command, { env, stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'exit');
  const [line] = await Promise.race([once(createInterface(child.stderr), 'line'), exited]);
  if (!String(line).includes('"listening"')) throw new Error(`the proxy did not start: ${line}`);
  return {
    url: Object.assign(new URL(url), { hostname: '127.0.0.1', port: JSON.parse(line).listen.port }).href,
    pid: child.pid ?? 0,
    async stop() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}

/** The most that a process has had resident, as Linux reports it. */
export function peakMegabytes(pid: number): number {
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024;
}
