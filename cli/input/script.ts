import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { getSystemErrorMap } from 'node:util';
import { decodeText } from './decode.ts';

export interface Script {
  readonly text: string;
  /** What errors call it. Text that was typed has no name. */
  readonly name?: string;
}

export const STANDARD_INPUT = '<stdin>';

/** Reads a file, or standard input for `-`. */
export async function readScript(file: string, encoding?: string): Promise<Script> {
  const name = file === '-' ? STANDARD_INPUT : file;
  const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch((error) => {
    throw fileError('read', name, error);
  });
  return { name, text: decodeText(bytes, name, encoding) };
}

export function fileError(verb: string, name: string, cause: NodeJS.ErrnoException): Error {
  const reason = getSystemErrorMap().get(cause.errno ?? 0)?.[1] ?? cause.message;
  return new Error(`cannot ${verb} ${name}: ${reason}`, { cause });
}

/** Counts from 1. */
export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf('\n'); at >= 0 && at < offset; at = text.indexOf('\n', at + 1)) line++;
  return line;
}
