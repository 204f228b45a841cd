import { csvWriter } from './csv.ts';
import { jsonWriter } from './json.ts';
import type { Output } from './output.ts';
import type { Column, ResultWriter } from './result.ts';
import { tableWriter } from './table.ts';
import { timelineWriter } from './timeline/writer.ts';

export interface FormatOptions {
  readonly rawCsv?: boolean;
}

interface Format {
  writer(columns: readonly Column[], output: Output, options: FormatOptions): ResultWriter;
  /** Whether programs read it, so that command tags must stay out. */
  readonly dataOnly: boolean;
}

export const FORMATS = {
  table: { writer: tableWriter, dataOnly: false },
  csv: { writer: csvWriter, dataOnly: true },
  json: { writer: jsonWriter, dataOnly: true },
  timeline: { writer: timelineWriter, dataOnly: false },
} satisfies Record<string, Format>;

export type FormatName = keyof typeof FORMATS;

export function isFormatName(name: string): name is FormatName {
  return Object.hasOwn(FORMATS, name);
}
