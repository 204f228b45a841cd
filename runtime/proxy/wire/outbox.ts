const NOTHING = Buffer.alloc(0);

/** Collects the bytes bound for one peer. Neighbouring messages of one read stay one slice, and so one write. */
export class Outbox {
  readonly #write: (pieces: readonly Buffer[]) => void;
  #pieces: Buffer[] = [];
  #source: Buffer = NOTHING;
  #start = 0;
  #end = 0;
  /** Set while a message is passing in parts, which nothing may come between. */
  #waiting: Buffer[] | undefined;

  constructor(write: (pieces: readonly Buffer[]) => void) {
    this.#write = write;
  }

  send(message: Buffer): void {
    if (this.#waiting) this.#waiting.push(message);
    else this.copy(message, 0, message.length);
  }

  copy(source: Buffer, start: number, end: number): void {
    if (source !== this.#source || start !== this.#end) {
      this.#cut();
      this.#source = source;
      this.#start = start;
    }
    this.#end = end;
  }

  beginParts(): void {
    this.#waiting = [];
  }

  endParts(): void {
    const waiting = this.#waiting ?? [];
    this.#waiting = undefined;
    for (const message of waiting) this.send(message);
  }

  flush(): void {
    this.#cut();
    if (this.#pieces.length === 0) return;
    const pieces = this.#pieces;
    this.#pieces = [];
    this.#write(pieces);
  }

  #cut(): void {
    const length = this.#end - this.#start;
    if (length === 0) return;
    this.#pieces.push(length === this.#source.length ? this.#source : this.#source.subarray(this.#start, this.#end));
    this.#source = NOTHING;
    this.#start = this.#end = 0;
  }
}
