import pg from 'pg';
import type { Output } from './output.ts';
import { type Column, isNumberType, type ResultWriter } from './result.ts';
import { DANGEROUS } from './text.ts';

type Nested = string | null | Nested[];

const {
  BOOL,
  INT2,
  INT4,
  INT8,
  FLOAT4,
  FLOAT8,
  NUMERIC,
  TEXT,
  VARCHAR,
  BPCHAR,
  UUID,
  DATE,
  TIMESTAMP,
  TIMESTAMPTZ,
  JSONB,
  JSON: JSON_TEXT,
} = pg.types.builtins;
const TEXT_ARRAY: number = 1009;
/** The element type of each array type that becomes a JSON array. */
const ELEMENTS: Readonly<Record<number, number>> = {
  199: JSON_TEXT,
  1000: BOOL,
  1005: INT2,
  1007: INT4,
  1009: TEXT,
  1014: BPCHAR,
  1015: VARCHAR,
  1016: INT8,
  1021: FLOAT4,
  1022: FLOAT8,
  1115: TIMESTAMP,
  1182: DATE,
  1185: TIMESTAMPTZ,
  1231: NUMERIC,
  2951: UUID,
  3807: JSONB,
};
const parseArray: (text: string) => Nested[] = pg.types.getTypeParser(TEXT_ARRAY);

/** One array on one line. Numbers keep all their digits. */
export function jsonWriter(columns: readonly Column[], output: Output): ResultWriter {
  const keys = distinctNames(columns).map((name) => JSON.stringify(name));
  let started = false;
  return {
    row(row) {
      const members = columns.map((column, i) => `${keys[i]}:${encode(row[i] ?? null, column.dataTypeID)}`);
      output.write(`${started ? ',' : '['}{${members.join(',').replace(DANGEROUS, unicodeEscape)}}`);
      started = true;
    },
    end: () => output.line(started ? ']' : '[]'),
    // The array stays open, so that no reader takes a part for the whole.
    abandon: () => output.write(started ? '\n' : ''),
  };
}

function encode(value: Nested, type: number): string {
  if (value === null) return 'null';
  if (Array.isArray(value)) return `[${value.map((item) => encode(item, type)).join(',')}]`;
  if (type === BOOL) return String(value === 't');
  if (isNumberType(type) && /\d$/.test(value)) return value;
  // In JSON text these characters can only be space between tokens.
  if (type === JSON_TEXT || type === JSONB) return value.replace(/[\n\r\t]/g, ' ');
  const element = ELEMENTS[type];
  return element ? encode(parseArray(value), element) : JSON.stringify(value);
}

/** A repeated name gets a suffix, since an object would keep only one of its values. */
function distinctNames(columns: readonly Column[]): string[] {
  const taken = new Set(columns.map((column) => column.name));
  return columns.map(({ name }, i) => {
    if (columns.findIndex((column) => column.name === name) === i) return name;
    let suffix = 2;
    while (taken.has(`${name}_${suffix}`)) suffix++;
    taken.add(`${name}_${suffix}`);
    return `${name}_${suffix}`;
  });
}

function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
