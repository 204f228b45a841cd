import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { defer } from './cleanup.ts';

export const ROOT = path.resolve(import.meta.dirname, '../..');
/** The arguments with which Node runs TypeScript, from any folder. */
export const TYPESCRIPT = ['--import', pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href];
/** The command: as built, under `npm test`, which has just built it, and otherwise from its source. */
export const ATSQL =
  process.env.npm_lifecycle_event === 'test'
    ? [process.execPath, path.join(ROOT, 'dist/cli/main.js')]
    : [process.execPath, ...TYPESCRIPT, path.join(ROOT, 'cli/main.ts')];

export interface RunOptions {
  readonly cwd?: string;
  /** Added to an environment that names no database. */
  readonly env?: NodeJS.ProcessEnv;
  readonly input?: string | Buffer;
}

export interface Outcome {
  readonly stdout: string;
  readonly stderr: string;
  readonly code: number | null;
}

export function atsql(args: readonly string[], options?: RunOptions): Promise<Outcome> {
  return run([...ATSQL, ...args], options);
}

export function run(command: readonly string[], options: RunOptions = {}): Promise<Outcome> {
  const child = start(command, options);
  child.stdin.end(options.input);
  return outcomeOf(child);
}

/** A process that is ended with the test, if it is still running then. */
export function start(
  [program = '', ...args]: readonly string[],
  options: RunOptions = {},
): ChildProcessWithoutNullStreams {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(PG|DATABASE_URL|COLUMNS|FORCE_COLOR)/.test(name),
  );
  const env = { ...Object.fromEntries(inherited), ...options.env };
  const child = spawn(program, args, { cwd: options.cwd ?? scratchFolder(), env });
  child.stdin.on('error', () => {});
  defer(() => child.kill() && once(child, 'exit'));
  return child;
}

export async function outcomeOf(child: ChildProcessWithoutNullStreams): Promise<Outcome> {
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return { stdout, stderr, code };
}

/** An empty folder that goes when the test ends. */
export function scratchFolder(): string {
  const folder = mkdtempSync(path.join(tmpdir(), 'atsql-test-'));
  defer(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function pgVariables(url: string): NodeJS.ProcessEnv {
  const { hostname, port, username, password, pathname } = new URL(url);
  return { PGHOST: hostname, PGPORT: port, PGUSER: username, PGPASSWORD: password, PGDATABASE: pathname.slice(1) };
}

export function shellWords(words: readonly string[]): string {
  return words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(' ');
}
