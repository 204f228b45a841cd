import { HEADER_SIZE, protocolViolation } from './types.ts';

// pg-protocol reads only what a server sends, writes only what a client sends, and takes all text for UTF-8.
// A proxy needs both directions, in the client's encoding.

/** Reads the fields of one message in order, and never past its end. */
export class FieldReader {
  readonly #buffer: Buffer;
  readonly #end: number;
  #at: number;

  constructor(buffer: Buffer, start = HEADER_SIZE, end = buffer.length) {
    this.#buffer = buffer;
    this.#at = start;
    this.#end = end;
  }

  byte(): number {
    return this.#buffer.readUInt8(this.#skip(1));
  }

  uint16(): number {
    return this.#buffer.readUInt16BE(this.#skip(2));
  }

  int32(): number {
    return this.#buffer.readInt32BE(this.#skip(4));
  }

  bytes(count: number): Buffer {
    return this.#buffer.subarray(this.#skip(count), this.#at);
  }

  /** A zero-ended string, one character for each byte, so that it can be written back whatever its encoding. */
  raw(): string {
    const length = this.#stringLength();
    const start = this.#skip(length + 1);
    return length === 0 ? '' : this.#buffer.toString('latin1', start, start + length);
  }

  /** A zero-ended string's bytes. */
  string(): Buffer {
    const length = this.#stringLength();
    const start = this.#skip(length + 1);
    return this.#buffer.subarray(start, start + length);
  }

  /** A value with its length before it. */
  value(): Buffer | null {
    const length = this.int32();
    return length === -1 ? null : this.bytes(length);
  }

  /** A count, then that many items. */
  list<Item>(item: () => Item): Item[] {
    return Array.from({ length: this.uint16() }, item);
  }

  rest(): Buffer {
    return this.bytes(this.#end - this.#at);
  }

  #stringLength(): number {
    if (this.#buffer[this.#at] === 0) return 0;
    const end = this.#buffer.indexOf(0, this.#at);
    if (end < 0 || end >= this.#end) throw protocolViolation('invalid string in message');
    return end - this.#at;
  }

  #skip(count: number): number {
    if (count < 0 || this.#at + count > this.#end) throw protocolViolation('insufficient data left in message');
    this.#at += count;
    return this.#at - count;
  }
}

const ZERO = Buffer.of(0);

/** The writing side of `FieldReader`. */
export const field = {
  uint16(value: number): Buffer {
    const bytes = Buffer.allocUnsafe(2);
    bytes.writeUInt16BE(value);
    return bytes;
  },
  int32(value: number): Buffer {
    const bytes = Buffer.allocUnsafe(4);
    bytes.writeInt32BE(value | 0);
    return bytes;
  },
  raw: (text: string): Buffer => (text === '' ? ZERO : Buffer.from(`${text}\0`, 'latin1')),
  string: (bytes: Buffer): Buffer => Buffer.concat([bytes, ZERO]),
  value: (bytes: Buffer | null): Buffer =>
    bytes === null ? field.int32(-1) : Buffer.concat([field.int32(bytes.length), bytes]),
  list: <Item>(items: readonly Item[], write: (item: Item) => Buffer): Buffer =>
    Buffer.concat([field.uint16(items.length), ...items.map(write)]),
};

const BLANK_HEADER = Buffer.alloc(HEADER_SIZE);

export function message(type: number, ...fields: readonly Buffer[]): Buffer {
  const bytes = Buffer.concat([BLANK_HEADER, ...fields]);
  bytes[0] = type;
  bytes.writeInt32BE(bytes.length - 1, 1);
  return bytes;
}
