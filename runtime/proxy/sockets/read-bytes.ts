import type { Socket } from 'node:net';

/** The next `count` bytes of a socket that is not flowing, or undefined if it ends first. */
export function readBytes(socket: Socket, count: number): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    function finish(bytes?: Buffer): void {
      socket.off('readable', attempt).off('end', finish).off('close', giveUp);
      resolve(bytes);
    }
    function giveUp(): void {
      finish();
    }
    function attempt(): void {
      const bytes: Buffer | null = socket.read(count);
      if (bytes) finish(bytes.length === count ? bytes : undefined);
    }
    if (socket.destroyed || socket.readableEnded) return finish();
    socket.on('readable', attempt).on('end', finish).on('close', giveUp);
    attempt();
  });
}
