import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { defer } from '../../support/index.ts';
import { addressIn, onPort } from './proxy.ts';

/** A stretch of network in front of a server, to watch or disturb. */
export class Tap {
  url = '';
  /** How many times the server's side has spoken after the other's: the round trips. */
  turns = 0;
  /** Every byte that has gone towards the server. */
  sent: Buffer[] = [];
  /** Holds back each new connection. */
  connectDelayMs = 0;
  /** Cuts a connection once this many more bytes have gone to the server. */
  cutAfter = Number.POSITIVE_INFINITY;
  held: (() => void)[] | undefined;
  readonly #sockets = new Set<net.Socket>();

  static async start(url: string): Promise<Tap> {
    const tap = new Tap();
    const listener = net.createServer({ noDelay: true }, (near) => void tap.#join(near, url));
    await once(listener.listen(0, '127.0.0.1'), 'listening');
    tap.url = onPort(url, (listener.address() as net.AddressInfo).port);
    defer(() => {
      listener.close();
      tap.cut();
    });
    return tap;
  }

  /** Keeps what the server says, until the returned function is called. */
  holdReplies(): () => void {
    const held: (() => void)[] = [];
    this.held = held;
    return () => {
      this.held = undefined;
      for (const deliver of held) deliver();
    };
  }

  cut(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  async #join(near: net.Socket, url: string): Promise<void> {
    this.#sockets.add(near.on('error', () => {}));
    await sleep(this.connectDelayMs);
    const far = net.connect({ ...addressIn(url), noDelay: true }).on('error', () => {});
    this.#sockets.add(far);
    let asked = false;
    near.on('data', (chunk: Buffer) => {
      asked = true;
      this.sent.push(chunk);
      far.write(chunk.subarray(0, this.cutAfter));
      this.cutAfter -= chunk.length;
      if (this.cutAfter > 0) return;
      this.cutAfter = Number.POSITIVE_INFINITY;
      near.destroy();
    });
    far.on('data', (chunk) => {
      if (asked) this.turns++;
      asked = false;
      if (this.held) this.held.push(() => near.write(chunk));
      else near.write(chunk);
    });
    near.on('close', () => far.end());
    far.on('close', () => near.end());
  }
}
