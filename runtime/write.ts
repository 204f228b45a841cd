/** Runs a write over valid time: one statement, tried again for as long as other writers overtake it. */
import { atomically, sqlState, withSetting } from '../catalog/session.ts';
import type { Translation } from '../translator/translation.ts';
import { HIDDEN_ROWS_SETTING } from '../translator/write/failure.ts';
import { errorMapper, located } from './errors.ts';
import { isStale } from './guard.ts';
import type { Caller, ErrorFields, Procedure } from './plan.ts';
import { procedure } from './procedures.ts';
import { Setbacks } from './write-errors.ts';

type Run = (caller: Caller) => Promise<string>;

/** `runAfresh` takes over if the guard finds that the schema has changed since the translation. */
export function writeProcedure(text: string, translation: Translation, guard: string, runAfresh: Run): Procedure {
  const { writes, warnings } = translation;

  async function run(caller: Caller): Promise<string> {
    const setbacks = new Setbacks(writes);
    const unsaid = [...warnings];
    for (;;) {
      let stage = 'guarding' as 'guarding' | 'writing' | 'finishing';
      try {
        return await atomically(caller, async () => {
          await caller.query(guard);
          stage = 'writing';
          for (const warning of unsaid.splice(0)) caller.notify(warning);
          for (const sql of writes.flatMap(({ before = [] }) => before)) await caller.query(sql);
          const tag = await passingOver(setbacks.hiddenRows, caller, () =>
            located(send(translation, caller), translation),
          );
          // The client may have rows by now, so there is no trying again.
          stage = 'finishing';
          for (const sql of writes.flatMap(({ after = [] }) => after)) await caller.query(sql);
          return tag;
        });
      } catch (error) {
        if (!sqlState(error)) throw error;
        if (stage === 'guarding' && isStale(error as ErrorFields)) return runAfresh(caller);
        if (stage !== 'writing') throw error;
        await setbacks.recoverFrom(error as Error & ErrorFields, caller);
      }
    }
  }

  const described = translation.describe ?? translation;
  return {
    ...procedure(text, described.sql, run),
    guard,
    shown: translation.sql,
    mapError: errorMapper(text, described),
  };
}

/** Resolves to the tag of the user's command. */
async function send({ sql, command, describe }: Translation, caller: Caller): Promise<string> {
  if (describe) return `${command} ${(await caller.evaluate(sql))[0]?.[0]}`;
  const tag = await caller.relay(sql);
  return command ? tag.replace(/^SELECT/, command) : tag;
}

function passingOver(hiddenRows: readonly string[], caller: Caller, work: () => Promise<string>): Promise<string> {
  return hiddenRows.length > 0 ? withSetting(caller, HIDDEN_ROWS_SETTING, hiddenRows.join(','), work) : work();
}
