import type { Output } from './output.ts';
import { type Column, isNumberType, type ResultWriter, type Row } from './result.ts';
import { harmless } from './text.ts';

/** Spreadsheets skip leading space, and some take the full-width signs too. */
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r])/;
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const NEEDS_QUOTES = /[",;\t\r\n]|^$|^\\\.$/;

/** As COPY writes it: NULL is an empty field, and an empty string is quoted. */
export function csvWriter(
  columns: readonly Column[],
  output: Output,
  { rawCsv }: { readonly rawCsv?: boolean },
): ResultWriter {
  const numeric = columns.map((column) => isNumberType(column.dataTypeID));
  let started = false;

  function field(value: string | null, isNumber = false): string {
    if (value === null) return '';
    const text = !rawCsv && !isNumber && FORMULA.test(value) && !NUMBER.test(value) ? `'${value}` : value;
    const shown = output.isTerminal ? harmless(text) : text;
    return NEEDS_QUOTES.test(shown) ? `"${shown.replaceAll('"', '""')}"` : shown;
  }

  function start(): void {
    if (!started) output.line(columns.map((column) => field(column.name)).join(','));
    started = true;
  }

  return {
    row(row: Row) {
      start();
      output.line(row.map((value, i) => field(value, numeric[i])).join(','));
    },
    end: start,
  };
}
