/** A migration in Kysely's form: a module that exports `up(db)` and perhaps `down(db)`. */
import { realpathSync } from 'node:fs';
import { createJiti } from 'jiti';
import type { Kysely, PostgresPool, PostgresPoolClient } from 'kysely';
import { ScriptError } from '../failure.ts';
import type { Direction, MigrationFile } from './folder.ts';
import { type Listed, refuseTransactionControl, type Work, withWayOut } from './work.ts';

interface MigrationModule extends Partial<Record<Direction, (db: Kysely<unknown>) => unknown>> {
  readonly config?: { readonly transaction?: boolean };
  readonly default?: MigrationModule;
}

type Send = (sql: string, values: readonly unknown[]) => Promise<unknown>;

const WAY_OUT = 'To run the module outside a transaction, add: export const config = { transaction: false }';

/** Nothing if the module has no function for this direction. */
export async function moduleWork(script: MigrationFile, direction: Direction): Promise<Work | undefined> {
  const filename = realpathSync(script.name);
  // A failed query's stack must reach past Kysely's frames to the migration's.
  Error.stackTraceLimit = 50;
  async function locating<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw inModule(error, script, filename);
    }
  }

  // Node 20 cannot import TypeScript. This also runs the very text that the checksum is of.
  const jiti = createJiti(filename, { fsCache: false, interopDefault: false });
  const options = { filename, async: true, forceTranspile: true };
  const exported = (await locating(async () => jiti.evalModule(script.text, options))) as MigrationModule;
  const module = exported.up ? exported : (exported.default ?? exported);
  const step = module[direction]?.bind(module);
  if (!step) return undefined;
  const atomic = module.config?.transaction !== false;

  const call = async (send: Send): Promise<void> => {
    const db = await kyselyOn(async (sql, values) => {
      if (atomic) refuseTransactionControl(sql, WAY_OUT);
      return send(sql, values);
    });
    await locating(async () => step(db));
  };

  return {
    script,
    begin: atomic ? 'BEGIN' : undefined,
    run: ({ client }, through) =>
      call((sql, values) =>
        through(sql, () => client.query(sql, [...values])).catch((error) => {
          throw atomic ? withWayOut(error, WAY_OUT) : error;
        }),
      ),
    async list() {
      const listed: Listed[] = [];
      await call(async (sql, values) => {
        listed.push({ sql, sequel: values.length > 0 ? `-- parameters: ${describeValues(values)}\n` : undefined });
        return { command: 'SELECT', rowCount: 0, rows: [] };
      });
      return listed;
    },
  };
}

async function kyselyOn(send: Send): Promise<Kysely<unknown>> {
  const { Kysely } = await import('kysely').catch((cause) => {
    throw new Error('migrations that are modules need the kysely package: npm install kysely', { cause });
  });
  const { TemporalDialect } = await import('../../runtime/kysely/dialect.ts');
  // Kysely uses the other form of `query` only if it is given a cursor class.
  const client = { query: send, release() {} } as PostgresPoolClient;
  const pool: PostgresPool = { connect: async () => client, end: async () => {} };
  return new Kysely({ dialect: new TemporalDialect({ pool }) });
}

/** The line is that of the innermost call in the module. A position would count in SQL that the file does not have. */
function inModule(error: unknown, script: MigrationFile, filename: string): ScriptError {
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  const line = Number.parseInt(stack.split(`${filename}:`)[1] ?? '1', 10);
  const before = script.text.split('\n').slice(0, line - 1);
  const start = before.reduce((length, text) => length + text.length + 1, 0);
  return new ScriptError(error instanceof Error ? Object.assign(error, { position: undefined }) : error, script, start);
}

function describeValues(values: readonly unknown[]): string {
  return JSON.stringify(values, (_, value) => (typeof value === 'bigint' ? String(value) : value));
}
