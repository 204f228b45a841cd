import { pino } from 'pino';
import { type ProxyOptions, ProxyServer } from '../../../runtime/proxy/proxy.ts';
import { defer, withParts } from '../../support/index.ts';

export interface TestProxy {
  readonly server: ProxyServer;
  readonly port: number;
  /** The URL that the proxy was started for, through the proxy. */
  readonly url: string;
  readonly logs: Record<string, unknown>[];
}

/** A proxy in this process, in front of the server at `url`. It stops when the test, or else the file, ends. */
export async function startProxy(url: string, options: Partial<ProxyOptions> = {}): Promise<TestProxy> {
  const logs: Record<string, unknown>[] = [];
  const server = await ProxyServer.start({
    listen: { host: '127.0.0.1', port: 0 },
    upstream: addressIn(url),
    loginTimeoutMs: 30_000,
    log: pino({ level: 'debug' }, { write: (line) => logs.push(JSON.parse(line)) }),
    ...options,
  });
  defer(() => server.close(0));
  const { port } = server.address;
  return { server, port, url: onPort(url, port), logs };
}

/** For tests that count the proxy's traffic, to which the clock adds a question now and then. */
export async function startProxyWithoutClock(url: string): Promise<TestProxy> {
  const proxy = await startProxy(url);
  Object.assign(proxy.server, { clockOf: () => undefined });
  return proxy;
}

export function addressIn(url: string): { host: string; port: number } {
  const { hostname, port } = new URL(url);
  return { host: hostname, port: Number(port || 5432) };
}

export function onPort(url: string, port: number): string {
  return withParts(url, { hostname: '127.0.0.1', port: String(port) });
}
