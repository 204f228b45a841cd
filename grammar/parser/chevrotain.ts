import { createRequire } from 'node:module';
import path from 'node:path';
import type * as Library from 'chevrotain';

export type Chevrotain = typeof Library;

/**
 * Loads Chevrotain for the first statement that needs it, so that a process with only plain traffic never does. Its
 * main entry pulls in some 700 modules; the bundle that it ships beside them loads many times faster.
 */
export function loadChevrotain(): Chevrotain {
  const require = createRequire(import.meta.url);
  return require(path.join(path.dirname(require.resolve('chevrotain')), '..', 'chevrotain.min.mjs'));
}
