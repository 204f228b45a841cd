import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { describe, test } from 'vitest';
import { startProxy } from '../proxy/support/proxy.ts';
import { createDatabase } from '../support/index.ts';
import { parseScript } from '../support/scripts/parse.ts';
import { type Route, runCase } from '../support/scripts/run.ts';

const routes: Record<string, Route> = {
  wrapper: (db, url) => db.connect(url),
  proxy: async (db, url) => db.direct((await startProxy(url)).url),
};

for (const name of readdirSync(import.meta.dirname).filter((name) => name.endsWith('.test'))) {
  const file = path.join(import.meta.dirname, name);
  describe.each(Object.entries(routes))(`${name} %s`, (_, route) => {
    for (const script of parseScript(readFileSync(file, 'utf8'))) {
      test(script.title, async () => runCase(script, file, await createDatabase(), route));
    }
  });
}
