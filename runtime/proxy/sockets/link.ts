import type { Socket } from 'node:net';
import type { Counters } from '../counters.ts';
import { Relay, type RelayOptions } from '../protocol/relay.ts';
import { ConnectionFault } from '../wire/types.ts';

/** How much of a client's input may wait its turn before the proxy stops reading it. */
const LARGEST_BACKLOG = 256 * 1024;

export interface LinkEvents {
  loggedIn(cancelKey: string | undefined): void;
  /** The session is over. `error` is why, unless client and server ended it between them. */
  ended(error?: unknown): void;
}

/** Joins a relay to its two sockets, and reads from each only as fast as the other takes it. */
export class Link {
  readonly #client: Socket;
  readonly #server: Socket;
  readonly #relay: Relay;
  readonly #events: LinkEvents;
  #clientEnded = false;
  #endWhenAtRest: ConnectionFault | undefined;

  constructor(client: Socket, server: Socket, options: RelayOptions, events: LinkEvents) {
    this.#client = client;
    this.#server = server;
    this.#events = events;
    this.#relay = new Relay(options, {
      toClient: (pieces) => write(client, pieces),
      toServer: (pieces) => write(server, pieces),
      loggedIn: events.loggedIn,
      progressed: () => this.#progressed(),
      failed: events.ended,
    });
    this.#listen(options.counters);
  }

  /** Nothing more reaches the server until `delivery` ends, so the cancel cannot hit a later statement. */
  async cancelWith(delivery: () => Promise<void>): Promise<void> {
    this.#relay.cancel();
    this.#server.cork();
    try {
      await delivery();
    } finally {
      this.#server.uncork();
    }
  }

  /** Ends the session as soon as that loses no work. */
  drain(reason: ConnectionFault): void {
    this.#endWhenAtRest = reason;
    this.#progressed();
  }

  close(fault?: ConnectionFault): void {
    this.#relay.close(fault);
  }

  #listen(counters: Counters): void {
    const relay = this.#relay;
    const progressed = (): void => this.#progressed();
    this.#client
      .on('data', (chunk: Buffer) => {
        counters.bytesFromClients += chunk.length;
        relay.fromClient(chunk);
      })
      .on('drain', progressed)
      .on('end', () => {
        this.#clientEnded = true;
        progressed();
      })
      .resume();
    this.#server
      .on('data', (chunk: Buffer) => {
        counters.bytesFromServer += chunk.length;
        relay.fromServer(chunk);
      })
      .on('drain', progressed)
      .on('close', () => {
        const expected = relay.dying || relay.terminated || this.#clientEnded;
        this.#events.ended(
          expected ? undefined : new ConnectionFault('08006', 'the server closed the connection unexpectedly'),
        );
      })
      .resume();
    this.#clientEnded = this.#client.readableEnded;
  }

  #progressed(): void {
    const [client, server, relay] = [this.#client, this.#server, this.#relay];
    setFlow(server, !client.writableNeedDrain);
    setFlow(client, !server.writableNeedDrain && relay.backlog < LARGEST_BACKLOG);
    // A client may hang up without waiting for answers. What it sent still runs, as it would on the server.
    if (this.#clientEnded && relay.starved && !server.writableEnded) server.end();
    if (this.#endWhenAtRest && relay.atRest) this.#events.ended(this.#endWhenAtRest);
  }
}

function write(socket: Socket, pieces: readonly Buffer[]): void {
  if (pieces.length === 1) return void socket.write(pieces[0] as Buffer);
  socket.cork();
  for (const piece of pieces) socket.write(piece);
  socket.uncork();
}

function setFlow(socket: Socket, flowing: boolean): void {
  if (flowing === socket.readableFlowing) return;
  if (flowing) socket.resume();
  else socket.pause();
}
