import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { describe, test } from 'vitest';
import { createDatabase } from '../support/index.ts';
import { parseScript } from '../support/scripts/parse.ts';
import { type Route, runCase } from '../support/scripts/run.ts';

/** Every script in this folder, by one route. Each route has a test file of its own, so that they run side by side. */
export function describeCases(routeName: string, route: Route) {
  for (const name of readdirSync(import.meta.dirname).filter((name) => name.endsWith('.test'))) {
    const file = path.join(import.meta.dirname, name);
    describe(`${name} ${routeName}`, () => {
      for (const script of parseScript(readFileSync(file, 'utf8'))) {
        test(script.title, async () => runCase(script, file, await createDatabase(), route));
      }
    });
  }
}
