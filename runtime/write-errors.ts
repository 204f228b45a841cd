import { queryValue, type Session } from '../catalog/session.ts';
import { SqlError } from '../grammar/index.ts';
import type { WriteFacts } from '../translator/translation.ts';
import { OVERTAKEN, signalOf } from '../translator/write/failure.ts';
import type { ErrorFields } from './plan.ts';

const UNIQUE_VIOLATION = '23505';
const SERIALIZATION_FAILURE = '40001';
const DEADLOCK = '40P01';

/** How often to try again after an error that may or may not be another writer's doing. */
const DOUBTFUL_RETRIES = 3;
/** After an upsert's conflict on its own key, which only a trigger that rewrites the key can cause without a rival. */
const CONTENDED_RETRIES = 20;
/** In all. Each means that another writer has finished, so only an unsteady condition gets this far. */
const MOST_RETRIES = 1000;

type ServerError = Error & ErrorFields;

/** The errors of one write's attempts. */
export class Setbacks {
  /** Digests of the rows that the write reads but may not change. */
  readonly hiddenRows: string[] = [];
  readonly #writes: readonly WriteFacts[];
  readonly #digests = new Set<string>();
  #retries = 0;
  #doubtfulRetries = 0;
  #isReadCommitted: boolean | undefined;

  constructor(writes: readonly WriteFacts[]) {
    this.#writes = writes;
  }

  /** Resolves if the write should be tried again, and otherwise rejects with the error for the client. */
  async recoverFrom(error: ServerError, session: Session): Promise<void> {
    if (++this.#retries > MOST_RETRIES) throw concurrentUpdate();
    const [, digest] = /^(-?\d+)/.exec(error.message.split(OVERTAKEN)[1] ?? '') ?? [];
    if (digest) return this.#noteUnlocked(digest);

    const { code = '' } = error;
    const constraint = constraintOf(error);
    const contended = code.startsWith('23')
      ? this.#writes.filter((write) => write.contendedKeys?.includes(constraint))
      : [];
    if (contended.length === 0 && code !== SERIALIZATION_FAILURE && code !== DEADLOCK) throw this.#restated(error);

    const isCertain = contended.some(({ isUpsert }) => isUpsert) && this.#writes.length === 1;
    // Above READ COMMITTED another attempt would read the same snapshot.
    this.#isReadCommitted ??= /committed/.test((await queryValue(session, 'SHOW transaction_isolation')) ?? '');
    if (!this.#isReadCommitted) throw isCertain ? concurrentUpdate() : error;
    if (++this.#doubtfulRetries > (isCertain ? CONTENDED_RETRIES : DOUBTFUL_RETRIES)) throw error;
  }

  /** A new snapshot cannot show a row that another writer has replaced. So rows missed twice were not replaced. */
  #noteUnlocked(digest: string): void {
    if (!this.#digests.has(digest)) this.#digests.add(digest);
    else if (this.#writes.some(({ rowSecurity }) => rowSecurity) && !this.hiddenRows.includes(digest))
      this.hiddenRows.push(digest);
    else {
      throw new SqlError('27000', 'a row to be split was already modified by the same statement', {
        hint: 'Change each row in one part of the statement only.',
      });
    }
  }

  #restated(error: ServerError): Error {
    const signalled = this.#writes
      .flatMap(({ failures = [] }) => failures)
      .find((one) => error.message.includes(signalOf(one)));
    if (signalled) return signalled;
    const splitting = this.#writes.flatMap(({ sequencedKeys }) => (sequencedKeys ? [sequencedKeys] : []));
    if (error.code !== UNIQUE_VIOLATION || splitting.length === 0 || splitting.flat().includes(constraintOf(error)))
      return error;
    const hint =
      'An ordinary key allows one row for all time, but a row that is split becomes several. ' +
      'Add the start of the period to the key, or replace it with VALIDTIME PRIMARY KEY or VALIDTIME UNIQUE.';
    return Object.assign(error, { hint: error.hint ?? hint });
  }
}

function constraintOf(error: Error): string {
  const server = error.cause instanceof Error ? error.cause : error;
  return 'constraint' in server ? String(server.constraint) : '';
}

function concurrentUpdate(): SqlError {
  return new SqlError(SERIALIZATION_FAILURE, 'could not serialize access due to concurrent update', {
    hint: 'The transaction might succeed if retried.',
  });
}
