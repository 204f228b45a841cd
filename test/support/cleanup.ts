import { afterAll, afterEach, beforeEach } from 'vitest';

type Cleanup = () => unknown;

const ofFile: Cleanup[] = [];
let current = ofFile;

/** Runs `cleanup` when the test ends or, outside a test, when the file does. The latest runs first. */
export function defer(cleanup: Cleanup): void {
  current.push(cleanup);
}

export function installCleanupHooks(): void {
  beforeEach(() => {
    current = [];
  });
  afterEach(async () => {
    const ofTest = current;
    current = ofFile;
    await runAll(ofTest);
  });
  afterAll(() => runAll(ofFile));
}

async function runAll(cleanups: Cleanup[]): Promise<void> {
  const cleanup = cleanups.pop();
  if (!cleanup) return;
  try {
    await cleanup();
  } finally {
    await runAll(cleanups);
  }
}
