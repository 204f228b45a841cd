import { Command } from 'commander';
import { withClient } from '../database.ts';
import { withCleanup } from '../exit.ts';
import { Output } from '../output/output.ts';

export function demoCommand(): Command {
  return new Command('demo')
    .description('take a tour, on an embedded database that is then thrown away')
    .action(runDemo);
}

async function runDemo(): Promise<void> {
  const { startTemporaryServer } = await import('../embedded/temporary-server.ts');
  const { runTour } = await import('../demo/tour.ts');
  const starting = startTemporaryServer({ fsync: 'off', timezone: 'UTC' });
  await withCleanup(
    async () => (await starting).close(),
    async () => {
      const databaseUrl = `${(await starting).url}?sslmode=disable`;
      await withClient({ databaseUrl }, (client) => runTour(client, new Output(process.stdout)));
    },
  );
}
