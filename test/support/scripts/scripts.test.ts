import { expect, test } from 'vitest';
import { createDatabase } from '../index.ts';
import { parseScript } from './parse.ts';
import { runCase } from './run.ts';

test.each([
  ['rows\nSELECT 1\n----\n2', 'to deeply equal'],
  ['rows ordered\nVALUES (1), (2)\n----\n2\n1', 'to deeply equal'],
  ['count 2\nSELECT 1', 'expected 1 to be 2'],
  ['error 22012\nSELECT 1', 'expected error 22012, got success'],
  ['error 42\nSELECT 1 / 0', 'got 22012'],
  ['error 22012\nSELECT 1 / 0\n----\noverflow', 'overflow'],
  ['notice\nDROP TABLE IF EXISTS absent', 'to deeply equal []'],
  ['send\nSELECT 1 / 0\n\nwait', 'division by zero'],
  ['okay\nSELECT 1', 'wrong.test:3: SELECT 1\nunknown step'],
])('a script that is wrong fails: %j', async (steps, message) => {
  const [script] = parseScript(`case wrong\n\n${steps}`);
  await expect(runCase(script, 'wrong.test', await createDatabase(), (db) => db.direct())).rejects.toThrow(message);
});
