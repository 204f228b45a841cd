import { sqlState } from '../catalog/session.ts';

export const LOCK_NOT_AVAILABLE = '55P03';
const DEADLOCK = '40P01';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 1000;

/** Whether the same work may succeed once other transactions have moved on. */
export function isLockConflict(error: unknown): boolean {
  return sqlState(error) === LOCK_NOT_AVAILABLE || sqlState(error) === DEADLOCK;
}

/** In milliseconds. Without an argument, the first pause. */
export function nextPause(last?: number): number {
  return last === undefined ? FIRST_PAUSE_MS : Math.min(2 * last, LONGEST_PAUSE_MS);
}
