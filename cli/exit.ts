import { constants } from 'node:os';

const cleanups: (() => Promise<unknown>)[] = [];

/** Runs `work` and then `cleanup`, which also runs if the process is told to exit meanwhile. */
export async function withCleanup<T>(cleanup: () => Promise<unknown>, work: () => Promise<T>): Promise<T> {
  let cleaning: Promise<unknown> | undefined;
  const once = (): Promise<unknown> => (cleaning ??= cleanup());
  cleanups.unshift(once);
  try {
    return await work();
  } finally {
    await once();
    cleanups.splice(cleanups.indexOf(once), 1);
  }
}

/** Makes signals clean up before they end the process. A command that listens for one itself takes it over. */
export function exitOnSignals(): void {
  let exiting = false;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.prependListener(signal, async () => {
      if (process.listenerCount(signal) > 1) return;
      const code = 128 + constants.signals[signal];
      process.on('exit', () => (process.exitCode = code));
      if (!exiting) {
        exiting = true;
        for (const cleanup of [...cleanups]) await cleanup().catch(() => {});
      }
      process.exit(code);
    });
  }
}

/** Takes over one signal. A second one ends the process at once, as it does any command. */
export function nextSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    function stop(signal: NodeJS.Signals): void {
      process.off('SIGINT', stop).off('SIGTERM', stop);
      resolve(signal);
    }
    process.on('SIGINT', stop).on('SIGTERM', stop);
  });
}
