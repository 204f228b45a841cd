import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { atsql, ROOT, scratchFolder } from '../support/command.ts';
import { atsqlInProcess } from '../support/in-process.ts';
import { createDatabase, textRows } from '../support/index.ts';

type Files = Record<string, string | Buffer>;

/** An empty database, and a project whose `migrations` folder has these files. */
export async function project(files: Files) {
  const db = await createDatabase();
  const cwd = scratchFolder();
  const folder = path.join(cwd, 'migrations');
  mkdirSync(folder);
  symlinkSync(path.join(ROOT, 'node_modules'), path.join(cwd, 'node_modules'));
  const write = (more: Files) => {
    for (const [name, content] of Object.entries(more)) writeFileSync(path.join(folder, name), content);
  };
  write(files);
  const client = await db.connect();
  return {
    db,
    client,
    write,
    migrate: (...args: string[]) => atsqlInProcess(['migrate', ...args, '-d', db.url, '--dir', folder]),
    /** As a process of its own. */
    spawn: (...args: string[]) => atsql(['migrate', ...args, '-d', db.url], { cwd }),
    rows: (sql: string) => textRows(client, sql),
    tables: () => textRows(client, `SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1`),
  };
}
