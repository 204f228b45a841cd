import { once } from 'node:events';
import net from 'node:net';

/** A way to the server in `url` on which each reply is late, so that round trips outweigh all else. */
export async function startSlowNetwork(url: string, delayMs: number): Promise<{ url: string; stop(): void }> {
  const { hostname, port } = new URL(url);
  const listener = net.createServer({ noDelay: true }, (near) => {
    const far = net.connect({ host: hostname, port: Number(port || 5432), noDelay: true });
    near.on('error', () => far.destroy()).pipe(far);
    far.on('error', () => near.destroy()).on('data', (chunk) => setTimeout(() => near.write(chunk), delayMs));
    far.on('end', () => setTimeout(() => near.end(), delayMs));
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const address = { hostname: '127.0.0.1', port: (listener.address() as net.AddressInfo).port };
  return { url: Object.assign(new URL(url), address).href, stop: () => listener.close() };
}
