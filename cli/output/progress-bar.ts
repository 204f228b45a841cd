import { SingleBar } from 'cli-progress';

/** A bar on a terminal, and nothing elsewhere. */
export class ProgressBar {
  readonly #bar: SingleBar;

  constructor(stream: NodeJS.WriteStream) {
    const format = '{subject} [{bar}] {value}/{total}';
    this.#bar = new SingleBar({ stream, format, barsize: 20, clearOnComplete: true, linewrap: true });
  }

  show(subject: string, done: number, total: number): void {
    this.clear();
    if (total > 0) this.#bar.start(total, done, { subject });
  }

  /** Makes way for a line of output. */
  clear(): void {
    this.#bar.stop();
  }
}
