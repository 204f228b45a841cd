import { readFileSync } from 'node:fs';

/** The text of a `.sql` file that stands beside the module at `moduleUrl`. */
export function sqlFile(name: string, moduleUrl: string): string {
  return readFileSync(new URL(name, moduleUrl), 'utf8').trim();
}
