import { describe, expect, test } from 'vitest';
import { descendants, print, type SqlError, scan, spot } from '../../grammar/index.ts';

const verdict = (sql: string) => spot(sql, scan(sql).at(-1) as ReturnType<typeof scan>[number]);

function failure(sql: string): SqlError {
  try {
    verdict(sql);
  } catch (error) {
    return error as SqlError;
  }
  throw new Error('the statement was accepted');
}

describe('a typo in a temporal statement, at ▸', () => {
  test.each([
    ['VALIDTIME ▸SELEC 1', 'syntax error at or near "SELEC": expected SELECT, INSERT, UPDATE, DELETE or MERGE'],
    ['SELECT 1; VALIDTIME PERIOD(1, 2 ▸SELECT 1', 'syntax error at or near "SELECT": expected ")"'],
    ["VALIDTIME SELECT '😀' FROM t WHERE▸", 'syntax error at end of input: expected an expression'],
    ['VALIDTIME SELECT 1 FROM t ORDER ▸a', 'expected BY'],
    ['VALIDTIME SELECT 1 FROM t x ▸y', 'expected the end of the statement'],
    ['VALIDTIME SELECT a < b ▸< c', 'expected parentheses'],
    ['VALIDTIME AS OF 1 ▸< 2 SELECT 1', 'expected AND, SET, WITH, SELECT, INSERT, UPDATE, DELETE or MERGE'],
    ['VALIDTIME AND ▸VALIDTIME SELECT 1', 'validtime is given two modes'],
    ['NONSEQUENCED ▸SELECT 1', 'expected VALIDTIME or TRANSACTIONTIME'],
    ['SELECT * FROM (VALIDTIME ▸SELEC 1) x', 'expected a query'],
    ['SELECT a,▸, b FROM t FOR VALIDTIME AS OF 1', 'expected an expression'],
    ['SELECT 1 FROM t FOR VALIDTIME ▸AT 1', 'expected AS OF, FROM, BETWEEN or ALL'],
    ['SELECT 1 FROM t x ▸FOR SYSTEM_TIME AS OF 1', 'before the alias'],
    ["VALIDTIME SELECT ▸'a", 'unterminated quoted string'],
    ['VALIDTIME SELECT 1 ▸/* a', 'unterminated /* comment'],
    ['VALIDTIME SELECT ▸""', 'zero-length delimited identifier'],
    ['VALIDTIME SELECT ▸1x', 'trailing junk after numeric literal'],
    [String.raw`VALIDTIME SELECT ▸U&'\d800'`, 'invalid Unicode escape'],
    ['ALTER TABLE t ADD VALIDTIME (a, b▸, c)', 'expected INCLUSIVE or ")"'],
    ['ALTER TABLE t ADD VALIDTIME (a, b) FOREVER ▸now()', 'FOREVER needs a constant'],
    ['CREATE TABLE t (a int) AS VALIDTIME PERIOD(▸int)', 'expected DATE, TIMESTAMPTZ or TIMESTAMP'],
    ['ERASE FROM t▸', 'WHERE'],
  ])('%s', (marked, message) => {
    const error = failure(marked.replace('▸', ''));
    expect(error.message).toContain(message);
    expect([error.code, error.at?.start]).toEqual(['42601', marked.indexOf('▸')]);
  });
});

test('temporal syntax in a statement that cannot take it is refused', () => {
  expect(failure('CREATE FUNCTION f() RETURNS int RETURN (VALIDTIME SELECT 1)').code).toBe('0A000');
  expect(failure('CREATE POLICY p ON t USING (EXISTS (SELECT FROM u FOR SYSTEM_TIME ALL))').code).toBe('0A000');
});

describe('limits', () => {
  const nest = (open: string, close: string, depth: number) =>
    `VALIDTIME SELECT ${open.repeat(depth)}1${close.repeat(depth)}`;

  test.each([
    ['(', ')'],
    ['(SELECT ', ')'],
    ['((SELECT 1) + ', ')', 199],
    ['a AND b IN (SELECT 1 FROM t WHERE ', ')'],
    ['1 FROM t, (SELECT ', ') x'],
    ['coalesce(', ')'],
    ['ARRAY[', ']'],
    ['CASE WHEN a THEN ', ' END'],
    ['NOT ', ''],
  ])('%s… may nest 200 levels and no more', (open, close, most = 200) => {
    expect(verdict(nest(open, close, most)).kind).toBe('temporal');
    for (const depth of [most + 1, 20_000]) expect(failure(nest(open, close, depth)).code).toBe('54001');
  });

  test('a long chain is not nesting, and prints', () => {
    for (const link of [' + 1', ' UNION ALL SELECT 1', ' OR true']) {
      const sql = `AS OF 1 SELECT 1${link.repeat(30_000)}`;
      const result = verdict(sql);
      if (result.kind !== 'temporal') throw new Error('expected a tree');
      expect(print(result.statement) === sql).toBe(true);
      expect(descendants(result.statement).length).toBeGreaterThan(30_000);
    }
  });

  test('size counts bytes', () => {
    const text = (character: string) => `VALIDTIME SELECT '${character.repeat(9 * 1024 * 1024)}'`;
    expect(verdict(text('e')).kind).toBe('temporal');
    expect(failure(text('é')).code).toBe('54001');
  });

  test('plain statements have no limits, even if they use our words', () => {
    expect(verdict(`SELECT ${'('.repeat(300)}validtime${')'.repeat(300)}`).kind).toBe('plain');
    expect(verdict(`INSERT INTO t (validtime) VALUES ('${'a'.repeat(17_000_000)}')`).kind).toBe('plain');
  });
});
