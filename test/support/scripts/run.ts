import { readFileSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import { expect } from 'vitest';
import { asText, type TestDatabase, textRows } from '../database.ts';
import type { Case, Step } from './parse.ts';
import { comparable, type TextResult } from './rows.ts';
import { Snapshots } from './snapshots.ts';

/** A way through the layer: opens a connection to the database at `url`. */
export type Route = (db: TestDatabase, url: string) => Promise<pg.Client>;

type Failure = pg.DatabaseError | undefined;

interface Connection {
  readonly client: pg.Client;
  readonly pid: string;
  readonly notices: string[];
  pending?: Promise<Failure>;
}

export async function runCase({ steps }: Case, file: string, db: TestDatabase, route: Route): Promise<void> {
  const run = new Run(db, route, path.dirname(file));
  for (const step of steps) {
    for (const sql of step.statements.length > 0 ? step.statements : ['']) {
      try {
        await run.perform(step, sql);
      } catch (error) {
        if (error instanceof Error) error.message = `${path.basename(file)}:${step.line}: ${sql}\n${error.message}`;
        throw error;
      }
    }
  }
}

class Run {
  private readonly connections = new Map<string, Connection>();
  private readonly variables = new Map<string, string>();
  private snapshots?: Snapshots;

  constructor(
    private readonly db: TestDatabase,
    private readonly route: Route,
    private readonly folder: string,
  ) {}

  async perform({ verb, args, connection: name, expected: lines }: Step, template: string): Promise<void> {
    const [argument = ''] = args;
    const sql = this.fill(template);
    const expected = lines.map((line) => this.fill(line));
    if (sql === '' && !['sleep', 'psql', 'wait'].includes(verb)) throw new Error(`"${verb}" needs a statement`);
    const connection = await this.connection(name);
    const ask = (text = sql): Promise<TextResult> => connection.client.query({ text, rowMode: 'array', types: asText });

    switch (verb) {
      case 'ok':
        await ask();
        return;
      case 'count':
        return expect((await ask()).rowCount).toBe(Number(argument));
      case 'rows': {
        const rows = comparable((await ask()).rows);
        return argument === 'ordered' ? expect(rows).toEqual(expected) : expect(rows.sort()).toEqual(expected.sort());
      }
      case 'error':
        if (!argument) throw new Error('"error" needs a SQLSTATE');
        return expectOutcome(await failureOf(ask()), argument, expected);
      case 'notice':
        connection.notices.length = 0;
        await ask();
        if (expected.length === 0) expect(connection.notices).toEqual([]);
        for (const text of expected) expect(connection.notices.join('\n')).toContain(text);
        return;
      case 'let':
        this.variables.set(argument, String((await ask()).rows[0]?.[0]));
        return;
      case 'send':
        connection.pending = failureOf(ask());
        return this.untilBlockedOrDone(connection);
      case 'wait':
        if (!connection.pending) throw new Error(`nothing was sent on ${name}`);
        return expectOutcome(await connection.pending, argument, expected);
      case 'sleep':
        return sleep(Number(argument) * 1000);
      case 'psql':
        await (await this.db.direct()).query(readFileSync(path.resolve(this.folder, argument), 'utf8'));
        return;
      case 'snapshots': {
        const client = await this.db.direct();
        this.snapshots = await Snapshots.take(client, argument, args[1] ?? '', await textRows(client, sql));
        return;
      }
      case 'reducible':
        if (!this.snapshots) throw new Error('"snapshots" must come before "reducible"');
        return this.snapshots.expectReducible(sql, ask);
      default:
        throw new Error(`unknown step "${verb}"`);
    }
  }

  private fill(template: string): string {
    return template.replace(/\$\{(\w+)\}/g, (_, name) => {
      const value = name === 'owner' ? this.db.name : this.variables.get(name);
      if (value === undefined) throw new Error(`no "let ${name}" came before`);
      return value;
    });
  }

  private async connection(name: string): Promise<Connection> {
    const known = this.connections.get(name);
    if (known) return known;
    const url = name.includes('admin') ? this.db.adminUrl : this.db.url;
    const client = await (name.startsWith('direct') ? this.db.direct(url) : this.route(this.db, url));
    const [pid = ''] = await textRows(client, 'SELECT pg_backend_pid()');
    const connection: Connection = { client, pid, notices: [] };
    client.on('notice', (notice) => connection.notices.push(wording(notice)));
    this.connections.set(name, connection);
    return connection;
  }

  private async untilBlockedOrDone({ pid, pending }: Connection): Promise<void> {
    const { client } = await this.connection('direct-watcher');
    const done = pending?.then(() => true);
    while (!(await Promise.race([done, sleep(10, false)]))) {
      const { rows } = await client.query('SELECT pg_blocking_pids($1) AS blockers', [pid]);
      if (rows[0].blockers.length > 0) return;
    }
  }
}

function failureOf(result: Promise<unknown>): Promise<Failure> {
  return result.then(
    () => undefined,
    (error) => error,
  );
}

function expectOutcome(failure: Failure, code: string, phrases: readonly string[]): void {
  if (!code && failure) throw failure;
  if (!code) return;
  if (!failure?.code?.startsWith(code)) {
    throw new Error(`expected error ${code}, got ${failure ? `${failure.code} ${failure.message}` : 'success'}`);
  }
  for (const phrase of phrases) expect(wording(failure)).toContain(phrase);
}

function wording({ message, detail, hint }: { message?: string; detail?: string; hint?: string }): string {
  return [message, detail, hint].join('\n');
}
