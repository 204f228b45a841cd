import { lineAt, type Script } from './input/script.ts';
import { harmless, truncate, widthOf } from './output/text.ts';

/** The command was called wrongly, which is exit code 2. */
export class UsageError extends Error {}

/** An error or notice from the server or from the layer. */
export interface Report {
  readonly message?: string | undefined;
  readonly severity?: string | undefined;
  readonly code?: string | undefined;
  readonly detail?: string | undefined;
  readonly hint?: string | undefined;
  readonly where?: string | undefined;
  /** Counts characters from 1, as PostgreSQL does. */
  readonly position?: string | undefined;
}

/** A failure of the statement that begins at `start` in a script. */
export class ScriptError extends Error {
  constructor(
    cause: unknown,
    readonly script: Script,
    readonly start: number,
  ) {
    super(messageOf(cause), { cause });
  }
}

const EXCERPT_MARGIN = 60;

export function describeFailure(error: unknown): string {
  if (error instanceof ScriptError) return describeInScript(error);
  return isSqlError(error) ? describeReport(error) : harmless(`atsql: ${messageOf(error)}`);
}

export function describeNotice({ severity, message, detail, hint }: Report): string {
  return describeReport({ severity, message, detail, hint });
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

function isSqlError(error: unknown): error is Report {
  return error instanceof Error && 'code' in error && !('errno' in error) && /^[0-9A-Z]{5}$/.test(String(error.code));
}

function describeInScript({ cause, message, script, start }: ScriptError): string {
  const report: Report = isSqlError(cause) ? cause : { message };
  const offset = advance(script.text, start, Number(report.position ?? 1) - 1);
  const line = lineAt(script.text, offset);
  const place = script.name ? harmless(`${script.name}:${line}: `) : '';
  const shown = report.position ? excerpt(script.text, offset, line) : [];
  const hint = report.hint ?? lookAlikeHint(shown.join());
  return place + describeReport({ ...report, message, hint }, shown);
}

/** Word processors and web pages put these in SQL, where PostgreSQL reads them as letters. */
function lookAlikeHint(text: string): string | undefined {
  if (/[\u00a0\u200b\u202f\ufeff]/.test(text))
    return 'The line has a no-break or zero-width space, which SQL does not take for a space.';
  return /[‘’“”]/.test(text) ? 'The line has curly quotes, which SQL does not take for quotes.' : undefined;
}

function describeReport(report: Report, excerpt: string[] = []): string {
  const { severity = 'ERROR', code, message, detail, hint, where } = report;
  // The inside of our own triggers is no help to the user.
  const context = /^PL\/pgSQL function "?atsql[_.]/.test(where ?? '') ? undefined : where;
  const notes = Object.entries({ DETAIL: detail, HINT: hint, CONTEXT: context }).filter(([, text]) => text);
  const headline = `${severity}${code ? ` ${code}` : ''}: ${message}`;
  return harmless([headline, ...excerpt, ...notes.map((note) => note.join(': '))].join('\n'));
}

function advance(text: string, start: number, characters: number): number {
  let offset = start;
  for (let left = characters; left > 0; left--) offset += (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
  return offset;
}

/** The line at fault, or the part of it nearby, and a caret under the place. */
function excerpt(text: string, offset: number, line: number): string[] {
  const shown = (part: string): string => harmless(part.replaceAll('\t', ' '));
  const before =
    text
      .slice(Math.max(0, offset - EXCERPT_MARGIN), offset)
      .split('\n')
      .at(-1) ?? '';
  const after = text.slice(offset, offset + 2 * EXCERPT_MARGIN).split('\n')[0] ?? '';
  const lead = `LINE ${line}: ${before.length === EXCERPT_MARGIN ? '…' : ''}${shown(before)}`;
  return [lead + truncate(shown(after), EXCERPT_MARGIN), `${' '.repeat(widthOf(lead))}^`];
}
