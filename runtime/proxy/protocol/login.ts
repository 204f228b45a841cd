import { checkHeader } from '../wire/client-messages.ts';
import { FieldReader, field, message } from '../wire/fields.ts';
import type { Inbox } from '../wire/inbox.ts';
import { Client, ConnectionFault, HEADER_SIZE, protocolViolation, Server } from '../wire/types.ts';
import type { Backend } from './backend.ts';
import type { Frontend } from './frontend.ts';

const SASL = 10;
/** Requests that the client does not answer: accepted, and SCRAM's last word. */
const UNANSWERED = [0, 12];
const WITH_BINDING = '-PLUS';
const LARGEST_REPLY = 1024 * 1024;

/**
 * Relays a session's start, up to its first ReadyForQuery. Only SCRAM's channel binding needs care: it ties the login
 * to the certificate that the client saw, which is the server's only if the proxy shows that same one.
 */
export class Login {
  cancelKey: string | undefined;

  readonly #frontend: Frontend;
  readonly #backend: Backend;
  readonly #sameCertificate: boolean;
  #answerDue = false;
  #withheldBinding = false;

  constructor(frontend: Frontend, backend: Backend, sameCertificate: boolean) {
    this.#frontend = frontend;
    this.#backend = backend;
    this.#sameCertificate = sameCertificate;
  }

  /** Nothing of the client's is waiting for the login to end. */
  get starved(): boolean {
    return this.#answerDue || this.#frontend.inbox.length === 0;
  }

  /** Passes on what has arrived from either side. True once the session is ready. */
  advance(fromServer: Inbox): boolean {
    while (fromServer.next()) {
      if (fromServer.size > LARGEST_REPLY) throw protocolViolation("the server does not speak PostgreSQL's protocol");
      if (!fromServer.gather()) break;
      const reply = fromServer.take();
      this.#frontend.send(reply[0] === Server.authentication ? this.#request(reply) : reply);
      if (reply[0] === Server.parameterStatus) this.#backend.replies.noteSetting(reply);
      if (reply[0] === Server.backendKey) {
        this.cancelKey = reply.toString('hex', HEADER_SIZE);
        this.#backend.processId = new FieldReader(reply).int32();
      }
      if (reply[0] === Server.error) this.#backend.replies.dying = true;
      if (reply[0] === Server.ready) return true;
    }
    if (this.#answerDue) this.#passAnswer();
    return false;
  }

  /** The server's request, without a mechanism that cannot succeed. libpq rejects such an offer outright. */
  #request(bytes: Buffer): Buffer {
    const fields = new FieldReader(bytes);
    const kind = fields.int32();
    this.#answerDue = !UNANSWERED.includes(kind);
    if (kind !== SASL || this.#sameCertificate) return bytes;
    const mechanisms: string[] = [];
    for (let name = fields.raw(); name !== ''; name = fields.raw()) {
      if (name.endsWith(WITH_BINDING)) this.#withheldBinding = true;
      else mechanisms.push(name);
    }
    return message(Server.authentication, field.int32(SASL), ...mechanisms.map(field.raw), field.raw(''));
  }

  #passAnswer(): void {
    const { inbox } = this.#frontend;
    if (!inbox.next()) return;
    if (inbox.type !== Client.password && inbox.type !== Client.terminate) {
      throw protocolViolation(`expected password response, got message type ${inbox.type}`);
    }
    checkHeader(inbox.type, inbox.size);
    if (!inbox.gather()) return;
    if (this.#withheldBinding && inbox.type === Client.password) refuseBinding(inbox.fields());
    this.#answerDue = this.#withheldBinding = false;
    inbox.forward(this.#backend.outbox);
  }
}

/**
 * A client that could have bound the channel says so, with "y". The server would take that for an attack, and the
 * flag is signed, so all that is left is to explain.
 */
function refuseBinding(answer: FieldReader): void {
  const [_mechanism, first] = [answer.raw(), answer.value()];
  if (first?.toString('latin1', 0, 1) === 'n') return;
  throw new ConnectionFault(
    '28000',
    'SCRAM channel binding cannot pass a proxy that ends TLS: connect with channel_binding=disable',
    "Or give the proxy the server's own certificate, with --tls-cert and --tls-key.",
  );
}
