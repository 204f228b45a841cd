import { FieldReader } from './fields.ts';
import type { Outbox } from './outbox.ts';
import { HEADER_SIZE, protocolViolation } from './types.ts';

const NOTHING = Buffer.alloc(0);

/** Above this size, a message that the proxy need not read is passed on as it arrives. */
const LARGEST_GATHERED = 64 * 1024;

/**
 * A cursor over the messages from one peer. It allocates nothing for a message that is only passed on, and copies
 * only one that straddles two reads.
 */
export class Inbox {
  /** The current message's type and whole size, once `next` has found it. */
  type = 0;
  size = 0;
  /** The current message lies in `buffer` from `offset`, once `gather` has succeeded. */
  buffer: Buffer = NOTHING;
  offset = 0;
  /** How many bytes have arrived and not been consumed. */
  length = 0;

  #later: Buffer[] = [];
  #passing: { readonly to: Outbox; left: number } | undefined;

  push(chunk: Buffer): void {
    if (chunk.length === 0) return;
    if (this.length === 0) this.buffer = chunk;
    else this.#later.push(chunk);
    this.length += chunk.length;
    if (this.#passing) this.#passParts(this.#passing);
  }

  /** Reads the next message's header, if it has arrived. */
  next(): boolean {
    if (!this.#join(HEADER_SIZE)) return false;
    this.type = this.buffer[this.offset] as number;
    this.size = this.buffer.readInt32BE(this.offset + 1) + 1;
    if (this.size < HEADER_SIZE) throw protocolViolation('invalid message length');
    return true;
  }

  /** Makes the current message contiguous, if all of it has arrived. */
  gather(): boolean {
    return this.#join(this.size);
  }

  /** The gathered message, which stays current. */
  peek(): Buffer {
    return this.buffer.subarray(this.offset, this.offset + this.size);
  }

  take(): Buffer {
    const message = this.peek();
    this.#advance(this.size);
    return message;
  }

  /** Puts messages back, to be read again before any other. */
  unread(messages: readonly Buffer[]): void {
    const [first, ...rest] = messages;
    if (!first) return;
    if (this.length > 0) rest.push(this.buffer.subarray(this.offset));
    this.#later = [...rest, ...this.#later];
    this.buffer = first;
    this.offset = 0;
    for (const message of messages) this.length += message.length;
  }

  /** The fields of the gathered message. */
  fields(): FieldReader {
    return new FieldReader(this.buffer, this.offset + HEADER_SIZE, this.offset + this.size);
  }

  /** Passes on the gathered message. */
  forward(to: Outbox): void {
    to.copy(this.buffer, this.offset, this.offset + this.size);
    this.#advance(this.size);
  }

  /** Passes on the current message without holding a large one. False if it must wait for more of a small one. */
  stream(to: Outbox): boolean {
    if (this.size > LARGEST_GATHERED) {
      to.beginParts();
      this.#passing = { to, left: this.size };
      this.#passParts(this.#passing);
      return true;
    }
    if (!this.gather()) return false;
    this.forward(to);
    return true;
  }

  #passParts(passing: { readonly to: Outbox; left: number }): void {
    while (passing.left > 0 && this.length > 0) {
      const count = Math.min(passing.left, this.buffer.length - this.offset);
      passing.to.copy(this.buffer, this.offset, this.offset + count);
      passing.left -= count;
      this.#advance(count);
    }
    if (passing.left > 0) return;
    this.#passing = undefined;
    passing.to.endParts();
  }

  #advance(count: number): void {
    this.offset += count;
    this.length -= count;
    if (this.offset < this.buffer.length) return;
    this.buffer = this.#later.shift() ?? NOTHING;
    this.offset = 0;
  }

  #join(count: number): boolean {
    if (this.buffer.length - this.offset >= count) return true;
    if (this.length < count) return false;
    const joined = Buffer.allocUnsafe(count);
    let filled = this.buffer.copy(joined, 0, this.offset);
    let used = 0;
    while (filled < count) {
      const chunk = this.#later[used] as Buffer;
      const copied = chunk.copy(joined, filled);
      filled += copied;
      if (copied === chunk.length) used++;
      else this.#later[used] = chunk.subarray(copied);
    }
    this.#later.splice(0, used);
    this.buffer = joined;
    this.offset = 0;
    return true;
  }
}
