import type { Submittable, Wire } from './internals.ts';

export interface Timer {
  readonly expired: boolean;
  /** Returns the milliseconds that were left. */
  stop(): number | undefined;
}

/** `query_timeout`, as in `pg`: the caller stops waiting, and the statement runs on. */
export function startTimer(query: Submittable, milliseconds: number | false | undefined, wire: Wire): Timer {
  if (!milliseconds) return { expired: false, stop: () => undefined };
  const deadline = performance.now() + milliseconds;
  const callback = query.callback;
  const timer = {
    expired: false,
    stop() {
      clearTimeout(handle);
      return Math.max(1, deadline - performance.now());
    },
  };
  const handle = setTimeout(() => {
    timer.expired = true;
    query.handleError(new Error('Query read timeout'), wire);
    query.callback = () => {};
  }, milliseconds);
  query.callback = (error, result) => {
    timer.stop();
    callback?.(error, result);
  };
  return timer;
}
