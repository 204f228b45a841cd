import { type Command, InvalidArgumentError, Option } from 'commander';
import { messageOf, UsageError } from '../failure.ts';
import { readScript, type Script } from './script.ts';

type Source = { readonly sql: string } | { readonly file: string };

export interface ScriptOptions {
  /** Each `-c` and `-f`, in the order given. */
  readonly sources?: readonly Source[];
  readonly encoding?: string;
}

export function withScriptOptions(command: Command): Command {
  const add = (source: Source): void => {
    command.setOptionValue('sources', [...(command.opts<ScriptOptions>().sources ?? []), source]);
  };
  return command
    .option('-c, --command <sql>', 'the statements; may be repeated', (sql) => add({ sql }))
    .option('-f, --file <file>', 'a script, or - for standard input; may be repeated', (file) => add({ file }))
    .addOption(encodingOption());
}

export function encodingOption(): Option {
  const purpose = 'of scripts that are neither UTF-8 nor UTF-16, such as windows-1252';
  return new Option('--encoding <name>', purpose).argParser(knownEncoding);
}

/** Reads every script before any runs, so that a missing file changes nothing. The default is standard input. */
export async function readScripts({ sources = [{ file: '-' }], encoding }: ScriptOptions): Promise<Script[]> {
  const scripts: Script[] = [];
  for (const source of sources) {
    scripts.push('sql' in source ? { text: source.sql } : await readScript(source.file, encoding).catch(asUsage));
  }
  return scripts;
}

export function asUsage(cause: unknown): never {
  throw new UsageError(messageOf(cause), { cause });
}

function knownEncoding(name: string): string {
  try {
    return new TextDecoder(name).encoding;
  } catch {
    throw new InvalidArgumentError('Known names include windows-1252, iso-8859-2, macintosh and shift_jis.');
  }
}
