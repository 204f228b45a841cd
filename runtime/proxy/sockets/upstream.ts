import { once } from 'node:events';
import net from 'node:net';
import path from 'node:path';
import tls from 'node:tls';
import { TLS_REQUEST } from '../wire/startup.ts';
import { ConnectionFault } from '../wire/types.ts';
import { readBytes } from './read-bytes.ts';

/** The way to PostgreSQL. It holds no credentials: each client logs in for itself. */
export interface Upstream {
  /** A name, an address, or the folder of a Unix socket. */
  readonly host: string;
  readonly port: number;
  /** Present if TLS is required. Node checks the certificate and its name unless told otherwise here. */
  readonly tls?: Pick<tls.ConnectionOptions, 'ca' | 'checkServerIdentity' | 'rejectUnauthorized'> | undefined;
}

export const KEEP_ALIVE_MS = 60_000;

/** Aborting `signal` destroys the socket, then or later. */
export async function connectUpstream({ host, port, tls: checks }: Upstream, signal: AbortSignal): Promise<net.Socket> {
  const address = path.isAbsolute(host) ? { path: path.join(host, `.s.PGSQL.${port}`) } : { host, port };
  const socket = net.connect({
    ...address,
    signal,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: KEEP_ALIVE_MS,
  });
  // Whoever is using the socket learns of a failure when it closes.
  socket.on('error', () => {});
  try {
    await once(socket, 'connect');
    if (!checks || 'path' in address) return socket;
    socket.write(TLS_REQUEST);
    const answer = await readBytes(socket, 1);
    if (answer?.toString() !== 'S' || socket.readableLength > 0) throw new Error('it does not accept TLS');
    const secured = tls.connect({ ...checks, socket, host, servername: net.isIP(host) ? undefined : host });
    secured.on('error', () => {});
    await once(secured, 'secureConnect', { signal });
    return secured;
  } catch (error) {
    socket.destroy();
    const { message, code } = error as NodeJS.ErrnoException;
    throw new ConnectionFault('08001', `the proxy cannot connect to the server: ${message || code}`);
  }
}
