import { expect, test } from 'vitest';
import { descendants, parse, parseQuery, print, scan, spot } from '../../grammar/index.ts';
import { createDatabase } from '../support/index.ts';
import { generate, seeded } from './generate.ts';
import { printGrouped, referenceTree } from './reference.ts';

const SEED = Number(process.env.ATSQL_SEED ?? 1);
const STATEMENTS = 4000 * Number(process.env.ATSQL_RUNS ?? 1);

test('generated statements print back to the same tree, with the same grouping of operators', () => {
  const random = seeded(SEED);
  const kinds = new Set<string>();
  for (let valid = 0; valid < STATEMENTS; ) {
    const sql = generate(random);
    const reference = sql.length < 500 && referenceTree(sql);
    // In FROM we read SYSTEM_USER as a table's name, which it is before version 16.
    if (!reference || /SYSTEM_USER/.test(sql)) continue;
    if (scan(sql).some((statement) => spot(sql, statement).kind === 'ambiguous')) continue;
    valid++;
    const tree = parse(sql);
    expect(referenceTree(print(tree)), sql).toBe(reference);
    // Around the query of a JSON_ARRAY, parentheses change the meaning.
    if (!sql.includes('JSON_ARRAY(')) expect(referenceTree(printGrouped(tree)), sql).toBe(reference);
    for (const node of descendants(tree)) kinds.add(node.kind);
  }
  expect(kinds.size).toBeGreaterThan(70);
});

test('every view of pg_catalog and information_schema prints back to the same tree', async () => {
  const client = await (await createDatabase()).direct();
  const { rows } = await client.query(`
    SELECT pg_get_viewdef(oid, pretty) AS definition FROM pg_class, unnest(ARRAY[false, true]) AS pretty
    WHERE relkind = 'v' AND relnamespace IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)`);
  expect(rows.length).toBeGreaterThan(250);
  for (const { definition } of rows) {
    const reference = referenceTree(definition);
    expect(reference, definition).toBeDefined();
    expect(referenceTree(print(parseQuery(definition))), definition).toBe(reference);
    expect(referenceTree(printGrouped(parseQuery(definition))), definition).toBe(reference);
  }
});

test('each node lies within its parent, and its span holds its own text', () => {
  const random = seeded(SEED);
  for (let valid = 0; valid < 500; ) {
    const sql = `SELECT ${generate(random, 'e')}`;
    if (sql.length > 300 || !referenceTree(sql)) continue;
    valid++;
    for (const node of descendants(parse(sql))) {
      for (const { span } of descendants(node)) {
        expect(span.start >= node.span.start && span.end <= node.span.end, sql).toBe(true);
      }
      if (!['binary', 'call', 'cast', 'case', 'junction', 'special', 'subquery'].includes(node.kind)) continue;
      const written = sql.slice(node.span.start, node.span.end);
      expect(referenceTree(`SELECT ${written}`), written).toBe(referenceTree(`SELECT ${print(node)}`));
    }
  }
});

test.each([
  'SELECT lag(a) IGNORE NULLS OVER w FROM t',
  'INSERT INTO t VALUES (1) ON CONFLICT (a) DO SELECT FOR UPDATE WHERE a > 0 RETURNING *',
  'UPDATE t FOR PORTION OF during FROM 1 TO 2 AS x SET a = 1',
  'DELETE FROM t FOR PORTION OF during (int4range(1, 2))',
])('syntax newer than the reference parser prints as written: %s', (sql) => {
  expect(print(parse(sql))).toBe(sql);
});
