import http from 'node:http';
import type { Counters } from './counters.ts';

export interface Monitored {
  readonly counters: Counters;
  readonly openSessions: number;
  /** Rejects with the reason if new clients should go elsewhere. */
  checkHealth(): Promise<void>;
}

/** Serves /health, and /metrics in Prometheus's text format. */
export function createMonitor(proxy: Monitored): http.Server {
  return http.createServer((request, response) => {
    const reply = (status: number, body: string): void => {
      response.writeHead(status, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' }).end(`${body}\n`);
    };
    switch (request.url?.split('?')[0]) {
      case '/health':
        return void proxy.checkHealth().then(
          () => reply(200, 'ok'),
          (error: Error) => reply(503, error.message),
        );
      case '/metrics':
        return reply(200, metrics(proxy));
      default:
        return reply(404, 'try /health or /metrics');
    }
  });
}

function metrics({ counters, openSessions }: Monitored): string {
  const { user, system } = process.cpuUsage();
  const figures: readonly (readonly [name: string, value: number, help: string])[] = [
    ['atsql_proxy_sessions', openSessions, 'Sessions open now.'],
    ['atsql_proxy_sessions_total', counters.connections, 'Logins that succeeded.'],
    ['atsql_proxy_faults_total', counters.faults, 'Connections that the proxy ended with an error.'],
    ['atsql_proxy_cancels_total', counters.cancels, 'Cancel requests.'],
    ['atsql_proxy_temporal_statements_total', counters.temporalStatements, 'Statements that did not run as sent.'],
    ['atsql_proxy_stale_translations_total', counters.staleTranslations, 'Cached translations found out of date.'],
    ['atsql_proxy_client_bytes_total', counters.bytesFromClients, 'Bytes read from clients.'],
    ['atsql_proxy_server_bytes_total', counters.bytesFromServer, 'Bytes read from the server.'],
    ['process_cpu_seconds_total', (user + system) / 1e6, 'User and system CPU time.'],
    ['process_resident_memory_bytes', process.memoryUsage.rss(), 'Resident memory.'],
  ];
  return figures
    .flatMap(([name, value, help]) => [
      `# HELP ${name} ${help}`,
      `# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`,
      `${name} ${value}`,
    ])
    .join('\n');
}
