import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, run } from '../support/command.ts';

test('the claims in types.test-d.ts compile', async () => {
  const tsc = path.join(ROOT, 'node_modules/typescript/bin/tsc');
  expect(await run([process.execPath, tsc, '--project', import.meta.dirname])).toEqual({
    stdout: '',
    stderr: '',
    code: 0,
  });
});
