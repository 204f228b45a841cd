import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { type Binaries, findBinaries } from './binaries.ts';
import { Cluster, freePort, type Settings } from './cluster.ts';

export interface TemporaryServer {
  /** A superuser's. */
  readonly url: string;
  readonly port: number;
  readonly cluster: Cluster;
  /** Stops the server and deletes its data. */
  close(): Promise<void>;
}

/** An empty server that does not outlive this process. */
export async function startTemporaryServer(
  settings: Settings = {},
  binaries: Binaries = findBinaries(),
): Promise<TemporaryServer> {
  const cluster = new Cluster(path.join(tmpdir(), `atsql-${randomUUID()}`), binaries);
  const discard = (): void => {
    process.off('exit', discard);
    cluster.signalStop();
    rmSync(cluster.directory, { recursive: true, force: true, maxRetries: 5 });
    binaries.release();
  };
  process.on('exit', discard);
  await cluster.create();
  const { port } = await cluster.start(await freePort(), settings);
  return { url: cluster.url(port), port, cluster, close: () => cluster.stop().then(discard) };
}
