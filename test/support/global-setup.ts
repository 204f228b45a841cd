import type { TestProject } from 'vitest/node';
import { startTemporaryServer } from '../../cli/embedded/temporary-server.ts';
import { binariesOf, DEFAULT_VERSION } from './versions.ts';

declare module 'vitest' {
  interface ProvidedContext {
    serverUrl: string;
  }
}

export default async function setup(project: TestProject) {
  const server = await chooseServer();
  project.provide('serverUrl', server.url);
  return server.close;
}

async function chooseServer(): Promise<{ url: string; close(): Promise<unknown> }> {
  const { ATSQL_TEST_URL, ATSQL_TEST_CONTAINER, ATSQL_TEST_VERSION } = process.env;
  if (ATSQL_TEST_URL) return { url: ATSQL_TEST_URL, close: async () => {} };
  if (ATSQL_TEST_CONTAINER) {
    const { PostgreSqlContainer } = await import('@testcontainers/postgresql');
    const container = await new PostgreSqlContainer(`postgres:${ATSQL_TEST_VERSION || DEFAULT_VERSION}`).start();
    return { url: container.getConnectionUri(), close: () => container.stop() };
  }
  return startTemporaryServer({ fsync: 'off', full_page_writes: 'off', max_connections: 300 }, binariesOf());
}
