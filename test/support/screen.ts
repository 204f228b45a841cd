import { Writable } from 'node:stream';
import { Output } from '../../cli/output/output.ts';

/** An `Output` whose text can be read back. */
export function screen(terminal: { columns?: number; isTTY?: boolean } = {}): { output: Output; take(): string } {
  const chunks: Buffer[] = [];
  const stream = new Writable({
    write(chunk, _encoding, done) {
      chunks.push(chunk);
      done();
    },
  });
  return {
    output: new Output(Object.assign(stream, { columns: 80 }, terminal)),
    take: () => Buffer.concat(chunks.splice(0)).toString(),
  };
}
