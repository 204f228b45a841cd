import { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import tls from 'node:tls';
import { type Opening, openingSize, readOpening } from '../wire/startup.ts';
import { ConnectionFault, protocolViolation } from '../wire/types.ts';
import { readBytes } from './read-bytes.ts';

/** How the proxy shows itself to clients. Both are PEM. */
export interface ClientTls {
  readonly cert: string;
  readonly key: string;
  /** Refuse a session without TLS. */
  readonly required?: boolean | undefined;
}

export class Identity {
  readonly context: tls.SecureContext;
  readonly required: boolean;
  readonly #certificate: Buffer;

  constructor({ cert, key, required = false }: ClientTls) {
    this.context = tls.createSecureContext({ cert, key });
    this.required = required;
    this.#certificate = new X509Certificate(cert).raw;
  }

  /** Whether the server at the other end of `socket` shows this same certificate. */
  isShownBy(socket: Socket): boolean {
    return socket instanceof tls.TLSSocket && socket.getPeerCertificate().raw?.equals(this.#certificate);
  }
}

const TLS_HANDSHAKE = 0x16;

/** A client's connection until it says what it wants. TLS, if it asks for that, replaces the socket on the way. */
export class Greeting {
  socket: Socket;
  readonly #identity: Identity | undefined;

  constructor(socket: Socket, identity: Identity | undefined) {
    this.socket = socket;
    this.#identity = identity;
  }

  get secure(): boolean {
    return this.socket instanceof tls.TLSSocket;
  }

  /** Undefined if the client leaves first, as a port probe does. */
  async read(): Promise<Extract<Opening, { packet: Buffer }> | undefined> {
    const asked = new Set<string>();
    for (;;) {
      const head = await readBytes(this.socket, 4);
      if (!head) return undefined;
      // From version 17, libpq can start TLS without asking.
      if (head[0] === TLS_HANDSHAKE && this.#identity && !this.secure) {
        this.socket.unshift(head);
        this.#secure(this.#identity);
        continue;
      }
      const body = await readBytes(this.socket, openingSize(head) - 4);
      if (!body) return undefined;
      const opening = readOpening(Buffer.concat([head, body]));
      if (opening.kind === 'session' && this.#identity?.required && !this.secure) {
        throw new ConnectionFault('28000', 'the proxy accepts only TLS connections', 'Connect with sslmode=require.');
      }
      if ('packet' in opening) return opening;
      if (this.secure || asked.has(opening.kind)) throw protocolViolation('encryption was requested twice');
      asked.add(opening.kind);
      this.#answer(opening.kind === 'tls' ? this.#identity : undefined);
    }
  }

  #answer(identity: Identity | undefined): void {
    if (!identity) return void this.socket.write('N');
    // Anyone on the way could have added these bytes, and they would pass for encrypted ones.
    if (this.socket.readableLength > 0) throw protocolViolation('received unencrypted data after SSL request');
    this.socket.write('S');
    this.#secure(identity);
  }

  #secure({ context }: Identity): void {
    this.socket = new tls.TLSSocket(this.socket, {
      isServer: true,
      secureContext: context,
      ALPNProtocols: ['postgresql'],
    });
    this.socket.on('error', () => this.socket.destroy());
  }
}
