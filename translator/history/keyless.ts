import { ascending, extend, filter, window } from '../algebra/build.ts';
import type { Plan } from '../algebra/plan.ts';
import { type Column, column, type Scalar, sql } from '../algebra/scalar.ts';
import { isMarker, isVersion, STAMP, type Store } from './store.ts';

/**
 * The versions of a table without a key that end after `since`, or all of them.
 *
 * Equal rows cannot be told apart, so we say that the first in was the first out. Counting back from the present, the
 * nth end of a row goes with the nth marker of an equal row. Leaving out early entries changes no count, and an end
 * that has no marker started before all that were read.
 */
export function keylessSince(store: Store, since: Scalar | undefined, start: Column): Plan {
  const rows = store.rows();
  const compared = store.fields.filter(({ slot }) => !slot.ignored).map((field) => field.column);
  const [image, copy, marked] = [column('image'), column('copy'), column('marked', STAMP)];
  // The image alone would do, but PostgreSQL moves a filter below a window only if it is on the partition's columns.
  const same = [image, ...compared.filter(({ type }) => type?.sortable)];

  const imaged = extend(filter(rows.plan, store.isRetained, since && store.endsAfter(since)), [
    { column: image, value: sql`ROW(${compared})::text COLLATE "C"` },
  ]);
  const numbered = window(imaged, {
    partition: [...same, isMarker(rows)],
    order: ascending(rows.ended).map((key) => ({ ...key, direction: 'DESC' })),
    calls: [{ column: copy, value: sql`row_number()` }],
  });
  const paired = window(numbered, {
    partition: [...same, copy],
    order: [],
    calls: [{ column: marked, value: sql`max(${rows.ended}) FILTER (WHERE ${isMarker(rows)})` }],
  });
  const started = extend(paired, [{ column: start, value: sql`coalesce(${marked}, ${store.begins})` }]);
  return filter(started, isVersion(rows), sql`${start} < ${rows.ended}`);
}
