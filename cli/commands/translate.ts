import { Command } from 'commander';
import { type DatabaseOptions, databaseOption, withClient } from '../database.ts';
import { describeNotice, type Report, ScriptError } from '../failure.ts';
import type { Script } from '../input/script.ts';
import { readScripts, type ScriptOptions, withScriptOptions } from '../input/script-options.ts';
import { Output } from '../output/output.ts';
import { harmless } from '../output/text.ts';

const SEPARATOR = '\n;\n';

export function translateCommand(): Command {
  return withScriptOptions(new Command('translate'))
    .description('print the plain SQL that statements stand for, and change nothing')
    .addOption(databaseOption())
    .action(runTranslate);
}

async function runTranslate(options: DatabaseOptions & ScriptOptions, command: Command): Promise<void> {
  if (!options.sources && process.stdin.isTTY) command.error('error: give the statements with -c or -f');
  const scripts = await readScripts(options);
  for (const script of scripts) await refuseAllButSql(script);
  const { plainSql } = await import('../../runtime/driver/temporal.ts');
  const statements = await withClient(options, (client) => {
    client.on('notice', (notice) => console.error(describeNotice(notice)));
    // As one text, so that a script is translated against the tables that those before it would create.
    return plainSql(client, scripts.map((script) => script.text).join(SEPARATOR)).catch((error) => {
      throw inItsScript(error, scripts);
    });
  });
  const output = new Output(process.stdout);
  const text = statements.map((statement) => `${statement};\n`).join('\n');
  await output.send(output.isTerminal ? harmless(text) : text);
}

async function refuseAllButSql(script: Script): Promise<void> {
  const { ScriptReader } = await import('../input/script-reader.ts');
  const reader = new ScriptReader(script.text);
  for (let item = reader.next(); item; item = reader.next()) {
    const hasData = /^copy\b.*\bfrom\s+stdin\b/is.test(item.text) && reader.copyData(false) !== undefined;
    if (item.kind === 'backslash' || hasData) {
      throw new ScriptError('backslash commands and COPY data cannot be translated', script, item.start);
    }
  }
}

/** Restates a position in the joined text as one in the script that it falls in. */
function inItsScript(error: Error & Report, scripts: readonly Script[]): Error {
  let position = Number(error.position);
  for (const script of scripts) {
    const length = [...script.text].length + SEPARATOR.length;
    if (position <= length) return new ScriptError(Object.assign(error, { position: String(position) }), script, 0);
    position -= length;
  }
  return error;
}
