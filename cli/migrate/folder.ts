/** Finds the migrations in a folder, and reads them all before any runs. */
import { createHash } from 'node:crypto';
import { readdir } from 'node:fs/promises';
import path from 'node:path';
import { fileError, lineAt, readScript, type Script } from '../input/script.ts';
import { harmless } from '../output/text.ts';

export type Direction = 'up' | 'down';

export interface MigrationFile extends Required<Script> {
  readonly kind: 'sql' | 'module';
}

export interface Migration {
  readonly name: string;
  readonly up: MigrationFile;
  /** A module serves both directions. */
  readonly down: MigrationFile | undefined;
  readonly checksum: string;
}

const SQL_FILE = /^(?<name>.+?)(?:\.(?<direction>up|down))?\.sql$/i;
const MODULE = /^(?<name>.+?)\.[cm]?[jt]s$/i;
/** What editors and compilers leave beside a file. */
const BY_PRODUCT = /^[.#]|^~\$|~$|\.d\.[cm]?ts$|\.(map|bak|orig|swp)$/i;
/** Other tools keep both directions in one file. Here the second half would undo the first. */
const DOWN_SECTION = /^--\s*(migrate:down|\+goose down|\+migrate down|down migration\s*$)/im;

export async function readFolder(folder: string, encoding?: string): Promise<Migration[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch((error) => {
    throw fileError('read the folder', folder, error);
  });
  const found = new Map<string, Partial<Record<Direction, MigrationFile>>>();
  for (const entry of entries.filter(({ name }) => !BY_PRODUCT.test(name))) {
    const file = path.join(folder, entry.name);
    const kind = SQL_FILE.test(entry.name) ? 'sql' : 'module';
    const parts = entry.isDirectory() ? undefined : (kind === 'sql' ? SQL_FILE : MODULE).exec(entry.name)?.groups;
    if (!parts?.name) {
      const looksMeant = /\.sql\b|^\d/i.test(entry.name);
      if (looksMeant) console.error(harmless(`WARNING: ${file} is neither a .sql file nor a module, and is skipped`));
      continue;
    }
    // macOS and Linux spell accents in file names differently.
    const name = parts.name.normalize();
    const direction = parts.direction?.toLowerCase() === 'down' ? 'down' : 'up';
    const files = found.get(name) ?? {};
    const { text } = await readScript(file, encoding);
    for (const served of kind === 'module' ? (['up', 'down'] as const) : ([direction] as const)) {
      if (files[served]) throw new Error(`${files[served].name} and ${file} are both migration "${name}"`);
      files[served] = { kind, name: file, text };
    }
    found.set(name, files);
  }
  return [...found].map(([name, files]) => toMigration(name, files)).sort((a, b) => compareNames(a.name, b.name));
}

/** The same in every locale. Numbers count by value, so `9_a` comes before `10_b`. */
export function compareNames(a: string, b: string): number {
  const key = (name: string): Buffer => Buffer.from(`${name.replace(/\d+/g, (run) => run.padStart(32, '0'))}\0${name}`);
  return Buffer.compare(key(a), key(b));
}

function toMigration(name: string, { up, down }: Partial<Record<Direction, MigrationFile>>): Migration {
  if (!up) throw new Error(`${down?.name} has no ${name}.up.sql beside it`);
  const section = up.kind === 'sql' && DOWN_SECTION.exec(up.text);
  if (section) throw new Error(`${up.name}:${lineAt(up.text, section.index)}: move this part to ${name}.down.sql`);
  // The text is decoded, so saving it with another encoding or other line ends is no edit.
  return { name, up, down, checksum: createHash('sha256').update(up.text.trim()).digest('hex') };
}
