import { LRUCache } from 'lru-cache';
import { queryValue, type Session } from '../catalog/session.ts';

/** The messages that a guard takes, as `pg`'s connection sends them. */
export interface GuardWire {
  parse(statement: { text: string; name?: string }): void;
  bind(portal: { statement?: string }): void;
  execute(portal: Record<string, never>): void;
  close(target: { type: 'S'; name: string }): void;
}

const USES_BEFORE_PREPARING = 5;
const MOST_GUARDS = 32;

interface Guard {
  readonly name: string;
  uses: number;
  prepared: boolean;
}

/**
 * Planning a guard takes several times as long as a lookup by key. So a guard that a connection uses often becomes a
 * prepared statement, unless a pooler is in between, whose next server connection would not have it.
 */
export class GuardStatements {
  readonly #guards: LRUCache<string, Guard>;
  readonly #toClose: string[] = [];
  #count = 0;
  #isDirect: boolean | undefined;

  constructor() {
    this.#guards = new LRUCache({
      max: MOST_GUARDS,
      dispose: ({ name, prepared }) => prepared && this.#toClose.push(name),
    });
  }

  /** Counts a use. A pooler gives itself away by announcing a process id that is not the backend's. */
  async use(text: string, session: Session, processId: number | null): Promise<void> {
    const guard = this.#guards.get(text) ?? { name: `atsql_guard_${++this.#count}`, uses: 0, prepared: false };
    if (guard.uses++ === 0) this.#guards.set(text, guard);
    if (guard.uses <= USES_BEFORE_PREPARING || session.status === 'failed') return;
    this.#isDirect ??= (await queryValue(session, 'SELECT pg_catalog.pg_backend_pid()')) === String(processId);
  }

  /** `sendAhead`, but prepared if it is a guard that is used often. */
  send(wire: GuardWire, text: string): void {
    for (const name of this.#toClose.splice(0)) wire.close({ type: 'S', name });
    const guard = this.#guards.peek(text);
    if (!this.#isDirect || !guard || guard.uses <= USES_BEFORE_PREPARING) {
      sendAhead(wire, text);
      return;
    }
    if (!guard.prepared) wire.parse({ text, name: guard.name });
    guard.prepared = true;
    wire.bind({ statement: guard.name });
    wire.execute({});
  }

  /** For a guard that failed: it is stale, or was never parsed, or DEALLOCATE ALL has removed it. */
  forget(text: string): void {
    this.#guards.delete(text);
  }
}

/** Sends a statement without a Sync, so that what follows shares its transaction. */
export function sendAhead(wire: GuardWire, text: string): void {
  wire.parse({ text });
  wire.bind({});
  wire.execute({});
}
