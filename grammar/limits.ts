import { SqlError } from './error.ts';
import type { Span } from './span.ts';

const MAX_BYTES = 16 * 1024 * 1024;

export const MAX_DEPTH = 200;

export function checkSize(text: string, { start, end }: Span): void {
  const units = end - start;
  // A UTF-16 unit takes one to three bytes, so few statements need counting.
  if (units * 3 <= MAX_BYTES) return;
  if (units <= MAX_BYTES && Buffer.byteLength(text.slice(start, end)) <= MAX_BYTES) return;
  throw new SqlError('54001', 'statement is too long', {
    detail: 'A temporal statement may take up to 16 MB.',
    hint: 'Pass large values as parameters.',
  });
}

export function tooDeep(at: Span): SqlError {
  return new SqlError('54001', 'statement is nested too deeply', {
    detail: `A temporal statement may have up to ${MAX_DEPTH} levels.`,
    at,
  });
}

/**
 * Runs a recursive pass over a tree, and reports a full stack as PostgreSQL does. The limit on nesting does not rule
 * that out: `a + b + c + …` and a chain of UNIONs are flat as text but deep as trees.
 */
export function withinStack<Result>(pass: () => Result): Result {
  try {
    return pass();
  } catch (error) {
    if (!(error instanceof RangeError && error.message.includes('call stack'))) throw error;
    throw new SqlError('54001', 'statement is too complex', { hint: 'Shorten its longest chain of operations.' });
  }
}
