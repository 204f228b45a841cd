import type { Writable } from 'node:stream';

const DEFAULT_WIDTH = 80;

type Destination = Writable & { isTTY?: boolean; columns?: number; hasColors?(): boolean };

/** Where results go. Text is gathered until `flush`, as a write for each row would be slow. */
export class Output {
  private pending = '';
  private left = false;

  constructor(private readonly stream: Destination) {
    stream.once('error', () => (this.left = true));
  }

  get isTerminal(): boolean {
    return this.stream.isTTY === true;
  }

  get width(): number {
    return this.stream.columns || Number(process.env.COLUMNS) || DEFAULT_WIDTH;
  }

  /** Whether the reader has gone. Whatever is written then is dropped. */
  get closed(): boolean {
    return this.left;
  }

  /** Wraps `text` in an SGR style, where the terminal and NO_COLOR allow. */
  styled(text: string, style: number): string {
    return text && this.stream.hasColors?.() ? `\x1b[${style}m${text}\x1b[0m` : text;
  }

  write(text: string): void {
    this.pending += text;
  }

  line(text = ''): void {
    this.pending += `${text}\n`;
  }

  /** Resolves when the reader has taken everything so far. */
  flush(): Promise<void> {
    const text = this.pending;
    this.pending = '';
    return this.send(text);
  }

  send(data: string | Buffer): Promise<void> {
    if (this.left || data.length === 0) return Promise.resolve();
    return new Promise((resolve) => {
      this.stream.write(data, (error) => {
        if (error) this.left = true;
        resolve();
      });
    });
  }
}

export const BOLD = 1;
export const DIM = 2;
