import { DatabaseError } from 'pg-protocol';
import { type Encoding, UTF8 } from './encoding.ts';
import { FieldReader, field, message } from './fields.ts';
import { type ConnectionFault, Server } from './types.ts';

/** The fields of an error or notice, by the names that `pg` gives them. */
const REPORT_FIELDS = {
  S: 'severity',
  V: 'level',
  C: 'code',
  M: 'message',
  D: 'detail',
  H: 'hint',
  P: 'position',
  p: 'internalPosition',
  q: 'internalQuery',
  W: 'where',
  s: 'schema',
  t: 'table',
  c: 'column',
  d: 'dataType',
  n: 'constraint',
  F: 'file',
  L: 'line',
  R: 'routine',
} as const;

type ReportField = (typeof REPORT_FIELDS)[keyof typeof REPORT_FIELDS];

/** An error or a notice. `level` is the severity in English. */
export type Report = { readonly [Name in ReportField]?: string | undefined } & { readonly message: string };

export function readReport(bytes: Buffer, encoding: Encoding): Report {
  const fields = new FieldReader(bytes);
  const found: { [Name in ReportField]?: string } = {};
  for (let code = fields.byte(); code !== 0; code = fields.byte()) {
    const name: ReportField | undefined = REPORT_FIELDS[String.fromCharCode(code) as keyof typeof REPORT_FIELDS];
    const value = encoding.decode(fields.string());
    if (name) found[name] = value;
  }
  return { message: '', ...found };
}

export function toError(report: Report): DatabaseError {
  return Object.assign(new DatabaseError(report.message, 0, 'error'), report);
}

export function errorResponse(report: Report, encoding: Encoding): Buffer {
  return writeReport(Server.error, report, report.severity ?? 'ERROR', encoding);
}

export function noticeResponse(report: Report, encoding: Encoding): Buffer {
  return writeReport(Server.notice, report, report.severity ?? 'NOTICE', encoding);
}

export function fatalResponse({ code, message, hint }: ConnectionFault): Buffer {
  return errorResponse({ severity: 'FATAL', code, message, hint }, UTF8);
}

function writeReport(type: number, report: Report, severity: string, encoding: Encoding): Buffer {
  const values: Report = { ...report, message: report.message, severity, level: report.level ?? severity };
  const fields = Object.entries(REPORT_FIELDS).flatMap(([code, name]) => {
    const value = values[name];
    return value === undefined ? [] : [field.string(encoding.encode(code + value.replaceAll('\0', '')))];
  });
  return message(type, ...fields, Buffer.of(0));
}

export function readRow(bytes: Buffer): (Buffer | null)[] {
  const fields = new FieldReader(bytes);
  return fields.list(() => fields.value());
}

export function readParameterTypes(bytes: Buffer): number[] {
  const fields = new FieldReader(bytes);
  return fields.list(() => fields.int32());
}

/** Each column's name, type and type modifier: what PostgreSQL does not let change under a prepared statement. */
export function readColumns(bytes: Buffer): string[] {
  const fields = new FieldReader(bytes);
  return fields.list(() => {
    const name = fields.raw();
    const [_table, _number] = [fields.int32(), fields.uint16()];
    const [type, _size, modifier, _format] = [fields.int32(), fields.uint16(), fields.int32(), fields.uint16()];
    return `${name} ${type} ${modifier}`;
  });
}

export function readTag(bytes: Buffer): string {
  return new FieldReader(bytes).raw();
}

/** An empty tag stands for an empty statement. */
export function commandComplete(tag: string): Buffer {
  return tag === '' ? message(Server.emptyQuery) : message(Server.commandComplete, field.raw(tag));
}

/** Idle, in a transaction block, or in one that has failed. */
export type ReadyStatus = 'I' | 'T' | 'E';

export function readyForQuery(status: ReadyStatus): Buffer {
  return message(Server.ready, Buffer.from(status));
}

export const PORTAL_SUSPENDED = message(Server.portalSuspended);
