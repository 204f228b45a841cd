import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { readFolder } from '../../cli/migrate/folder.ts';
import { type Goal, route, standingsOf } from '../../cli/migrate/standing.ts';
import { scratchFolder } from '../support/command.ts';

function read(names: string[], text = 'SELECT 1') {
  const folder = scratchFolder();
  for (const name of names) writeFileSync(path.join(folder, name), text);
  return readFolder(folder);
}

test('names sort by their numbers, and what editors leave is no migration', async () => {
  const found = await read([
    '10_b.SQL',
    '9_a.up.sql',
    '9_a.down.sql',
    '9_a.up.sql~',
    '._9_a.sql',
    'db.d.ts',
    'README.md',
  ]);
  expect(found.map(({ name, down }) => [name, down !== undefined])).toEqual([
    ['9_a', true],
    ['10_b', false],
  ]);
});

test('a folder that could be misread is refused', async () => {
  await expect(read(['a.sql', 'a.up.sql'])).rejects.toThrow('both migration "a"');
  await expect(read(['a.ts', 'a.js'])).rejects.toThrow('both migration "a"');
  await expect(read(['a.down.sql'])).rejects.toThrow('has no a.up.sql');
  await expect(read(['a.sql'], 'CREATE TABLE t ();\n-- migrate:down\nDROP TABLE t')).rejects.toThrow('a.sql:2: move');
});

async function names(files: string, applied: string, direction: 'up' | 'down', goal: Goal = {}) {
  const migrations = await read([...files].map((name) => `${name}.sql`));
  const checksum = migrations[0]?.checksum ?? '';
  const entries = [...applied].map((name) => ({ name, checksum, finished: true, appliedAt: '' }));
  const chosen = route(standingsOf(migrations, entries), direction, goal);
  return chosen.map(({ name }) => name).join('');
}

test('up and down stop where they are told to', async () => {
  expect(await names('abcd', 'a', 'up', { to: 'c' })).toBe('bc');
  expect(await names('abcd', 'abc', 'down', { to: 'a' })).toBe('cb');
  await expect(names('ab', 'a', 'up', { to: 'x' })).rejects.toThrow('no migration "x"');
  await expect(names('ab', 'a', 'down', { to: 'b' })).rejects.toThrow('not applied');
});

test('a late migration is applied only if accepted, and is then the first to be reverted', async () => {
  await expect(names('abc', 'ac', 'up')).rejects.toThrow('"b" is pending, but comes before');
  expect(await names('abc', 'ac', 'up', { accept: ['b'] })).toBe('b');
  expect(await names('abc', 'acb', 'down')).toBe('b');
});

test('a missing file stops a run that has work, since it may have been renamed', async () => {
  await expect(names('ac', 'ab', 'up')).rejects.toThrow('"b" is applied, but is not in the folder');
  await expect(names('a', 'ab', 'down')).rejects.toThrow('"b" is applied, but is not in the folder');
  expect(await names('ac', 'ab', 'up', { accept: ['b'] })).toBe('c');
  expect(await names('a', 'ab', 'up')).toBe('');
});
