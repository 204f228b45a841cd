import { describe, expect, test } from 'vitest';
import { decodeText } from '../../cli/input/decode.ts';
import { ScriptReader } from '../../cli/input/script-reader.ts';

describe('decoding', () => {
  const TEXT = "SELECT 'café 😀',\n  'a\nb';\n";
  const windows = TEXT.replaceAll('\n', '\r\n');

  test.each([
    ['UTF-8', Buffer.from(TEXT)],
    ['a byte-order mark and CRLF', Buffer.from(`\ufeff${windows}`)],
    ['CR', Buffer.from(TEXT.replaceAll('\n', '\r'))],
    ['UTF-16LE', Buffer.from(`\ufeff${windows}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${windows}`, 'utf16le').swap16()],
    ['UTF-16LE without a mark', Buffer.from(TEXT, 'utf16le')],
    ['UTF-16BE without a mark', Buffer.from(TEXT, 'utf16le').swap16()],
  ])('reads %s', (_, bytes) => {
    expect(decodeText(bytes, 'a.sql')).toBe(TEXT);
  });

  test.each([
    [Buffer.from("-- the menu\nSELECT 'café, crème brûlée';", 'latin1'), /a\.sql:2: .*not UTF-8.*windows-1252/],
    [Buffer.of(0xff, 0xfe, 0, 0, 0x53, 0, 0, 0), /UTF-32LE/],
    [Buffer.of(0xff, 0xfe, 0x53, 0, 0x45), /not valid UTF-16LE/],
    [Buffer.from('SELECT 1;\0\0'), /not text/],
  ])('names what it cannot read: %#', (bytes, message) => {
    expect(() => decodeText(bytes, 'a.sql')).toThrow(message);
  });

  test('reads a code page that is named', () => {
    expect(decodeText(Buffer.of(0x80, 0x20, 0xe9), 'a.sql', 'windows-1252')).toBe('€ é');
  });
});

describe('splitting', () => {
  function items(text) {
    const reader = new ScriptReader(text);
    const found = [];
    for (let item = reader.next(); item; item = reader.next()) found.push(item.text);
    return found;
  }

  test('a statement ends only at a semicolon of its own, at any length', () => {
    for (let length = 490; length < 530; length++) {
      const first = `SELECT $a$${';'.repeat(length)}$a$, ';' /* ; */ + 1`;
      expect(items(`-- a;\n${first};;\n\ufeffSELECT 2 -- b;\n`)).toEqual([first, 'SELECT 2']);
    }
  });

  test('a backslash command ends with its line, whatever quotes it holds', () => {
    expect(items("-- a\n\\i it's.sql\nSELECT 1; \\q")).toEqual(["\\i it's.sql", 'SELECT 1', '\\q']);
  });

  test('an unfinished comment is not dropped in silence', () => {
    expect(items('SELECT 1; /* a\nDELETE FROM t;')).toEqual(['SELECT 1', '/* a\nDELETE FROM t;']);
  });
});
