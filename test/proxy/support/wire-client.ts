import { once } from 'node:events';
import net from 'node:net';
import sasl from 'pg/lib/crypto/sasl';
import { serialize } from 'pg-protocol';
import { defer } from '../../support/index.ts';
import { addressIn } from './proxy.ts';

const int32 = (value: number) => Buffer.from([value >> 24, value >> 16, value >> 8, value]);

export function frame(type: string, body: Buffer | string = ''): Buffer {
  return Buffer.concat([Buffer.from(type), int32(Buffer.byteLength(body) + 4), Buffer.from(body)]);
}

export function opening(code: number, body: Buffer | string = ''): Buffer {
  return frame('', Buffer.concat([int32(code), Buffer.from(body)]));
}

/** Messages for a `WireClient`, written by `pg`'s serializer and so independently of the proxy's. */
export const say = {
  query: serialize.query,
  parse: (text: string, name = '', types: number[] = []) => serialize.parse({ text, name, types }),
  bind: (statement = '', values: (string | Buffer | null)[] = [], { portal = '', binary = false } = {}) =>
    serialize.bind({ statement, values, portal, binary }),
  describe: (type: 'S' | 'P', name = '') => serialize.describe({ type, name }),
  execute: (portal = '', rows = 0) => serialize.execute({ portal, rows }),
  close: (type: 'S' | 'P', name = '') => serialize.close({ type, name }),
  copyData: (text: string) => serialize.copyData(Buffer.from(text)),
  copyDone: serialize.copyDone(),
  copyFail: serialize.copyFail('no'),
  flush: serialize.flush(),
  sync: serialize.sync(),
  terminate: serialize.end(),
  /** Parse, Bind and Execute, unnamed. */
  run: (text: string, values: (string | Buffer | null)[] = []): Buffer =>
    Buffer.concat([say.parse(text), say.bind('', values), say.execute()]),
};

export interface Reply {
  readonly type: string;
  readonly body: Buffer;
}

/** A client that sends exactly the bytes it is given, and shows each reply as a short line such as `E 42601`. */
export class WireClient {
  readonly socket: net.Socket;
  readonly closed: Promise<unknown>;
  /** The body of BackendKeyData. */
  key: Buffer = Buffer.alloc(0);
  /** The fields of the latest error, by their letters. */
  error: Record<string, string> = {};
  #input: Buffer = Buffer.alloc(0);
  #wake = () => {};

  constructor(socket: net.Socket) {
    this.socket = socket;
    this.closed = new Promise((resolve) => socket.once('close', resolve));
    socket.on('error', () => {}).on('close', () => this.#wake());
    socket.on('data', (chunk: Buffer) => {
      this.#input = Buffer.concat([this.#input, chunk]);
      this.#wake();
    });
    defer(() => socket.destroy());
  }

  /** Connected, with nothing sent. */
  static async open(url: string): Promise<WireClient> {
    const socket = net.connect({ ...addressIn(url), noDelay: true });
    await once(socket, 'connect');
    return new WireClient(socket);
  }

  static async connect(url: string, parameters: Record<string, string> = {}): Promise<WireClient> {
    const client = await WireClient.open(url);
    const replies = await client.login(url, parameters);
    if (replies.at(-1) !== 'Z I') throw new Error(`cannot log in: ${client.error.M}`);
    return client;
  }

  /** The replies that are not about authentication or settings. */
  async login(url: string, parameters: Record<string, string> = {}, minorVersion = 0): Promise<string[]> {
    const { username: user, password, pathname } = new URL(url);
    const pairs = Object.entries({ user, database: pathname.slice(1), ...parameters }).flat();
    this.send(opening(0x30000 + minorVersion, `${pairs.join('\0')}\0\0`));
    const session = sasl.startSession(['SCRAM-SHA-256']);
    const lines: string[] = [];
    for (let reply = await this.next(); reply; reply = await this.next()) {
      const request = reply.type === 'R' ? reply.body.readInt32BE() : undefined;
      if (request === 10) this.send(serialize.sendSASLInitialResponseMessage(session.mechanism, session.response));
      if (request === 11) {
        await sasl.continueSession(session, password, reply.body.toString('utf8', 4));
        this.send(serialize.sendSCRAMClientFinalMessage(session.response));
      }
      if (reply.type === 'K') this.key = reply.body;
      if (!'RSK'.includes(reply.type)) lines.push(this.#show(reply));
      if (reply.type === 'Z') break;
    }
    return lines;
  }

  /** Asks for encryption, which is answered by one letter. */
  async negotiate(request: Buffer): Promise<string> {
    this.send(request);
    const [answer] = await once(this.socket, 'data');
    this.#input = Buffer.alloc(0);
    return String(answer);
  }

  send(...messages: Buffer[]): void {
    this.socket.write(Buffer.concat(messages));
  }

  /** Sends, and reads up to ReadyForQuery. */
  ask(...messages: Buffer[]): Promise<string[]> {
    this.send(...messages);
    return this.until('Z');
  }

  query(text: string): Promise<string[]> {
    return this.ask(say.query(text));
  }

  /** Reads up to the `count`th reply of one of these types, or else to the end of the connection. */
  async until(types: string, count = 1): Promise<string[]> {
    const lines: string[] = [];
    for (let left = count; left > 0; ) {
      const reply = await this.next();
      if (!reply) return [...lines, 'closed'];
      lines.push(this.#show(reply));
      if (types.includes(reply.type)) left--;
    }
    return lines;
  }

  /** Reads to the end of the connection. */
  rest(): Promise<string[]> {
    return this.until('');
  }

  async next(): Promise<Reply | undefined> {
    while (this.#input.length < 5 || this.#input.length <= this.#input.readInt32BE(1)) {
      if (this.socket.destroyed) return undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    const size = this.#input.readInt32BE(1) + 1;
    const reply = { type: this.#input.toString('latin1', 0, 1), body: this.#input.subarray(5, size) };
    this.#input = this.#input.subarray(size);
    return reply;
  }

  /** Resolves when the other end hangs up, which is how libpq knows that the request was delivered. */
  async cancel(url: string): Promise<void> {
    const canceller = await WireClient.open(url);
    canceller.send(opening(80877102, this.key));
    await canceller.closed;
  }

  #show({ type, body }: Reply): string {
    const strings = () => body.toString().split('\0').filter(Boolean);
    if (type === 'E' || type === 'N') {
      const fields = Object.fromEntries(strings().map((text) => [text[0], text.slice(1)]));
      if (type === 'E') this.error = fields;
      return `${type} ${fields.C}`;
    }
    if (type === 'A') return `A ${body.toString('utf8', 4).split('\0').join(' ').trim()}`;
    if ('CZSd'.includes(type)) return `${type} ${strings().join(' ').trim()}`;
    const item = ITEMS[type];
    if (!item) return type;
    const items: string[] = [];
    for (let at = 2; at < body.length; ) {
      const [text, size] = item(body.subarray(at));
      items.push(text);
      at += size;
    }
    return `${type} ${items.join('|')}`.trim();
  }
}

/** For each message that is a list: an item's text and size. */
const ITEMS: Record<string, (bytes: Buffer) => [string, number]> = {
  t: (bytes) => [String(bytes.readInt32BE()), 4],
  T(bytes) {
    const end = bytes.indexOf(0);
    const format = bytes.readInt16BE(end + 17) ? 'b' : '';
    return [`${bytes.toString('utf8', 0, end)}:${bytes.readInt32BE(end + 7)}${format}`, end + 19];
  },
  D(bytes) {
    const length = bytes.readInt32BE();
    if (length < 0) return ['NULL', 4];
    const value = bytes.subarray(4, 4 + length);
    return [value.includes(0) ? `0x${value.toString('hex')}` : value.toString('latin1'), 4 + length];
  },
};
