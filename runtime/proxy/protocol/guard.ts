import { isStale } from '../../guard.ts';
import type { Plan, Rewrite } from '../../plan.ts';
import { SYNC } from '../wire/client-messages.ts';
import { readReport, toError } from '../wire/server-messages.ts';
import { Server } from '../wire/types.ts';
import { HIDDEN } from './backend.ts';
import type { Conversation } from './conversation.ts';
import { withoutPosition } from './frontend.ts';
import type { Listener } from './replies.ts';

/**
 * Sees that `text` never runs on a stale translation. `tryGuarded` sends one by `underGuard`, or returns false.
 * Resolves to a plan that is safe to carry out with no guard, or to undefined if there is nothing left to send.
 */
export async function sendGuardedOrPlan(
  conversation: Conversation,
  text: string,
  tryGuarded: (rewrite: Rewrite) => Promise<boolean>,
): Promise<Plan | undefined> {
  const { backend, interpreter } = conversation;
  const attempt = async (rewrite: Rewrite | undefined): Promise<boolean> => {
    const { encoding, skipping } = backend.replies;
    if (!rewrite || skipping || backend.status === 'failed') return false;
    return encoding.isExact(rewrite.sql) && encoding.isExact(rewrite.guard) && tryGuarded(rewrite);
  };

  await backend.until(() => backend.replies.readiesDue === 0);
  const cached = interpreter.cached(text);
  if (cached?.kind === 'rewrite' && (await attempt(cached))) return undefined;
  await backend.settle();
  if (backend.replies.skipping) return undefined;
  const plan = await conversation.plan(text);
  // Planning in a transaction locks DDL out. Outside one, DDL can still come before the statement.
  if (plan.kind !== 'rewrite' || backend.status !== 'idle') return plan;
  if (await attempt(plan)) return undefined;
  backend.startTransaction();
  return conversation.plan(text);
}

/**
 * Sends a translation behind its check, which so needs no round trip of its own:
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
