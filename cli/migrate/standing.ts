/** How the folder and the ledger agree, and so what is to be run. */
import { SqlError } from '../../grammar/index.ts';
import { UsageError } from '../failure.ts';
import { compareNames, type Direction, type Migration } from './folder.ts';
import type { Entry } from './ledger.ts';

type Trouble = 'edited' | 'missing' | 'late' | 'unfinished';

export interface Standing {
  readonly name: string;
  readonly state: 'applied' | 'pending' | Trouble;
  readonly migration: Migration | undefined;
  readonly entry: Entry | undefined;
}

export interface Goal {
  readonly to?: string;
  readonly all?: boolean;
  readonly accept?: readonly string[];
}

const TROUBLES: Readonly<Record<Trouble, { fault: string; remedy: string }>> = {
  edited: {
    fault: 'has changed since it was applied (its checksum differs)',
    remedy: 'Restore the file, and put the change in a new migration. To keep the edit without running it',
  },
  missing: {
    fault: 'is applied, but is not in the folder',
    remedy: 'Restore the file, under that name. To strike it from the ledger',
  },
  late: {
    fault: 'is pending, but comes before one that is applied',
    remedy: 'Rename it to come last. To apply it out of order',
  },
  unfinished: {
    fault: 'stopped part way, outside a transaction',
    remedy: 'Undo what it did, or make that safe to repeat. Then, to run it from the top',
  },
};

/** What the ledger has, in the order of applying, and then the rest, in name order. */
export function standingsOf(migrations: readonly Migration[], entries: readonly Entry[]): Standing[] {
  const unrecorded = new Map(migrations.map((migration) => [migration.name, migration]));
  const recorded = entries.map((entry): Standing => {
    const migration = unrecorded.get(entry.name);
    unrecorded.delete(entry.name);
    return { name: entry.name, state: stateOf(entry, migration), migration, entry };
  });
  const present = recorded.flatMap(({ migration }) => migration?.name ?? []);
  const last = present.sort(compareNames).at(-1) ?? '';
  const rest = [...unrecorded].map(([name, migration]): Standing => {
    return { name, state: compareNames(name, last) < 0 ? 'late' : 'pending', migration, entry: undefined };
  });
  return [...recorded, ...rest];
}

function stateOf(entry: Entry, migration: Migration | undefined): Standing['state'] {
  if (!migration) return 'missing';
  if (!entry.finished) return 'unfinished';
  return entry.checksum === migration.checksum ? 'applied' : 'edited';
}

/** The migrations to run, in order. Throws if a trouble that is not accepted stands in the way. */
export function route(standings: readonly Standing[], direction: Direction, goal: Goal): Standing[] {
  const { accept = [], to } = goal;
  const unknown = [...accept, ...(to === undefined ? [] : [to])].find(
    (name) => !standings.some((s) => s.name === name),
  );
  if (unknown !== undefined) throw new UsageError(`there is no migration "${unknown}"`);

  const kept = standings.filter(({ name, state }) => state !== 'missing' || !accept.includes(name));
  const chosen = direction === 'up' ? toApply(kept, goal) : toRevert(kept, goal);
  const obstructs = (standing: Standing): boolean => {
    if (direction === 'down' || standing.state === 'late') return chosen.includes(standing);
    // An older release of an application may start beside a newer one, and has nothing to apply.
    return standing.state !== 'missing' || chosen.length > 0;
  };
  for (const standing of kept) {
    const { name, state } = standing;
    if (state === 'applied' || state === 'pending' || accept.includes(name) || !obstructs(standing)) continue;
    const { fault, remedy } = TROUBLES[state];
    throw new SqlError('55000', `migration "${name}" ${fault}`, { hint: `${remedy}, add --accept ${name}.` });
  }
  return chosen;
}

function toApply(standings: readonly Standing[], { to }: Goal): Standing[] {
  const due = standings.filter(({ entry, state }) => !entry || state === 'unfinished');
  return to === undefined ? due : due.filter(({ name }) => compareNames(name, to) <= 0);
}

function toRevert(standings: readonly Standing[], { to, all }: Goal): Standing[] {
  const applied = standings.filter(({ entry }) => entry).reverse();
  if (to === undefined) return all ? applied : applied.slice(0, 1);
  const stop = applied.findIndex(({ name }) => name === to);
  if (stop < 0) throw new UsageError(`migration "${to}" is not applied`);
  return applied.slice(0, stop);
}
