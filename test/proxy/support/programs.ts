import { spawnSync } from 'node:child_process';
import { test } from 'vitest';

/** `test` if the probe command succeeds. Otherwise the tests are skipped with a word why, except in CI, where they fail. */
export function testWith(what: string, program: string, ...probe: string[]) {
  if (process.env.CI || spawnSync(program, probe).status === 0) return test;
  process.stderr.write(`Skipping the proxy's tests with ${what}, which is not installed.\n`);
  return test.skip;
}
