import { isStale } from '../../guard.ts';
import type { Rewrite } from '../../plan.ts';
import { SYNC } from '../wire/client-messages.ts';
import { readReport, toError } from '../wire/server-messages.ts';
import { Server } from '../wire/types.ts';
import { HIDDEN } from './backend.ts';
import type { Conversation } from './conversation.ts';
import { withoutPosition } from './frontend.ts';
import type { Listener } from './replies.ts';

/** The cached translation of `text`, if it can be tried without asking the server first. */
export function guardable({ backend, interpreter }: Conversation, text: string): Rewrite | undefined {
  const rewrite = backend.status === 'failed' ? undefined : interpreter.cached(text);
  const { encoding } = backend.replies;
  return rewrite && encoding.isExact(rewrite.sql) && encoding.isExact(rewrite.guard) ? rewrite : undefined;
}

/**
 * Uses a cached translation with no round trip of its own:
 *
 *     [SAVEPOINT]  guard  [RELEASE]  what `send` sends  [Sync]
 *
 * A stale translation fails the guard, so the server skips the rest. That is undone unseen, and the result is false.
 * `send` says whether the client's Sync follows.
 */
export async function underGuard(conversation: Conversation, rewrite: Rewrite, send: () => boolean): Promise<boolean> {
  const { backend, frontend, counters } = conversation;
  let stale = false;
  let checked = false;
  const guarding: Listener = {
    hear(reply) {
      if (reply[0] !== Server.error) return;
      stale = isStale(toError(readReport(reply, backend.replies.encoding)));
      if (!stale) frontend.pass(reply, withoutPosition);
    },
    end() {
      checked = true;
    },
  };

  backend.borrow(frontend.errorsOnly);
  const inBlock = backend.status === 'block';
  if (inBlock) backend.sendOwn('SAVEPOINT atsql_guard', frontend.errorsOnly);
  backend.sendOwn(rewrite.guard, guarding);
  if (inBlock) backend.sendOwn('RELEASE atsql_guard', frontend.errorsOnly);
  backend.closeOwn(frontend.errorsOnly);
  if (send()) backend.send(SYNC, { hear: (reply) => stale || frontend.send(reply) });
  else backend.flush();

  await backend.until(() => checked);
  if (!stale) return true;
  counters.staleTranslations++;
  await backend.request(SYNC, HIDDEN);
  if (inBlock) {
    await backend.query('ROLLBACK TO atsql_guard');
    await backend.query('RELEASE atsql_guard');
  }
  return false;
}
