import { createRequire } from 'node:module';
import { Command } from 'commander';
import { checkCommand } from './commands/check.ts';
import { clockCommand } from './commands/clock.ts';
import { demoCommand } from './commands/demo.ts';
import { inspectCommand } from './commands/inspect.ts';
import { maintainCommand } from './commands/maintain.ts';
import { migrateCommand } from './commands/migrate.ts';
import { proxyCommand } from './commands/proxy.ts';
import { sqlCommand } from './commands/sql.ts';
import { translateCommand } from './commands/translate.ts';
import { uninstallCommand } from './commands/uninstall.ts';

const commands = [
  sqlCommand,
  translateCommand,
  proxyCommand,
  migrateCommand,
  inspectCommand,
  checkCommand,
  maintainCommand,
  clockCommand,
  uninstallCommand,
  demoCommand,
];

export function createProgram(): Command {
  const { version, description } = createRequire(import.meta.url)('atsql/package.json');
  const program = new Command('atsql')
    .description(description)
    .version(version)
    .exitOverride()
    .showHelpAfterError('(add --help for usage)');
  for (const create of commands) program.addCommand(inheriting(program, create()));
  return program;
}

function inheriting(parent: Command, command: Command): Command {
  command.copyInheritedSettings(parent);
  for (const child of command.commands) inheriting(command, child);
  return command;
}
