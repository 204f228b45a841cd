import { Command, InvalidArgumentError, Option } from 'commander';
import { type DatabaseOptions, databaseOption, withClient } from '../database.ts';
import { asUsage, encodingOption } from '../input/script-options.ts';
import type { Direction } from '../migrate/folder.ts';
import type { MigratorOptions } from '../migrate/migrator.ts';

interface MigrateOptions extends DatabaseOptions, MigratorOptions {
  readonly dir: string;
  readonly encoding?: string;
}

export function migrateCommand(): Command {
  const up = subcommand('up', 'apply the pending migrations, in name order').option(
    '--to <name>',
    'stop after this one',
  );
  const down = subcommand('down', 'revert the migration that was applied last')
    .option('--to <name>', 'revert all that were applied after this one')
    .addOption(new Option('--all', 'revert every one').conflicts('to'));
  return new Command('migrate')
    .description('apply and revert migrations: SQL files and Kysely modules')
    .addCommand(withRunOptions(up))
    .addCommand(withRunOptions(down))
    .addCommand(subcommand('status', 'list the migrations, and whether each is applied'));
}

function subcommand(name: Direction | 'status', description: string): Command {
  return new Command(name)
    .description(description)
    .option('--dir <folder>', 'where the migrations are', 'migrations')
    .option('--ledger <schema.table>', 'the table that records them', 'atsql_migrations.ledger')
    .addOption(encodingOption())
    .addOption(databaseOption())
    .action((options: MigrateOptions) => runMigrate(name, options));
}

function withRunOptions(command: Command): Command {
  const collect = (name: string, names: string[] = []): string[] => [...names, name];
  return command
    .option('--dry-run', 'print the plain SQL, and change nothing')
    .option(
      '--accept <name>',
      'go on although this one is edited, missing, late or unfinished; may be repeated',
      collect,
    )
    .option('--lock-timeout <ms>', 'how long one attempt waits for a lock, and others wait behind it', wholeNumber, 300)
    .option('--retry-for <seconds>', 'how long to go on trying for locks', wholeNumber, 60);
}

async function runMigrate(action: Direction | 'status', options: MigrateOptions): Promise<void> {
  const { readFolder } = await import('../migrate/folder.ts');
  const { migrate, showStatus } = await import('../migrate/migrator.ts');
  const migrations = await readFolder(options.dir, options.encoding).catch(asUsage);
  await withClient(options, (client) =>
    action === 'status' ? showStatus(client, migrations, options) : migrate(client, migrations, action, options),
  );
}

function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}
