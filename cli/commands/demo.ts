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
  const server = await startTemporaryServer({ fsync: 'off', timezone: 'UTC' });
  await withCleanup(server.close, () =>
    withClient({ databaseUrl: `${server.url}?sslmode=disable` }, (client) =>
      runTour(client, new Output(process.stdout)),
    ),
  );
}
