import type { Kysely, UpdateResult } from 'kysely';
import { expectTypeOf } from 'vitest';
import { asOf, type Period, transactionTime, validTime } from '../../runtime/kysely/index.ts';
import type { Database } from './schema.ts';

declare const db: Kysely<Database>;
const names = db.selectFrom('staff as s').select('name');

expectTypeOf(await names.$call(validTime.sequenced()).orderBy('validtime').select('pay').execute()).toEqualTypeOf<
  { name: string; pay: number; validtime: Period }[]
>();

expectTypeOf(
  await names.$call(validTime.sequenced<number>()).$call(transactionTime.sequenced()).execute(),
).toEqualTypeOf<{ name: string; validtime: Period<number>; transactiontime: Period }[]>();

expectTypeOf(
  await names.$call(validTime.every('1 day', { from: '2020-01-01', to: '2021-01-01' })).execute(),
).toEqualTypeOf<{ name: string; validtime: Date }[]>();

expectTypeOf(await names.$call(asOf(new Date())).$call(validTime.table('s').versions()).execute()).toEqualTypeOf<
  { name: string }[]
>();

expectTypeOf(await names.select(validTime.of('s').as('held')).$call(validTime.nonsequenced()).execute()).toEqualTypeOf<
  { name: string; held: Period }[]
>();

expectTypeOf(
  await db.selectFrom(names.$call(validTime.sequenced()).as('n')).select('n.validtime').execute(),
).toEqualTypeOf<{ validtime: Period }[]>();

// @ts-expect-error An as-of result has no period.
names.$call(validTime.asOf('2020-01-01')).orderBy('validtime');

// @ts-expect-error The query does not read this table.
names.$call(validTime.table('bonus').versions());

// @ts-expect-error EVERY needs both bounds.
validTime.every('1 day', { from: '2020-01-01' });

// @ts-expect-error A period needs both of its columns.
validTime.add({ from: 'since' });

// @ts-expect-error An open bound is no instant.
validTime.asOf(null);

const during = validTime.sequenced({ during: { from: '2020-01-01' } });
const raise = db.updateTable('staff').set({ pay: 1 });
const merge = db.mergeInto('staff').using('bonus', 'bonus.name', 'staff.name').whenMatched().thenDelete();

expectTypeOf(await raise.$call(during).where('pay', '>', 0).executeTakeFirstOrThrow()).toEqualTypeOf<UpdateResult>();

expectTypeOf(await raise.returning('pay').$call(during).execute()).toEqualTypeOf<
  { pay: number; validtime: Period }[]
>();

expectTypeOf(await raise.returning('pay').$call(validTime.nonsequenced()).execute()).toEqualTypeOf<{ pay: number }[]>();

expectTypeOf(await db.deleteFrom('staff').returning('name').$call(during).execute()).toEqualTypeOf<
  { name: string; validtime: Period }[]
>();

expectTypeOf(await db.insertInto('staff').defaultValues().returning('name').$call(during).execute()).toEqualTypeOf<
  { name: string; validtime: Period }[]
>();

expectTypeOf(await merge.returning('staff.pay').$call(during).execute()).toEqualTypeOf<
  { pay: number; validtime: Period }[]
>();

// @ts-expect-error The past of transaction time cannot be modified.
raise.$call(transactionTime.sequenced());

// @ts-expect-error A write needs a period, not an instant.
raise.$call(validTime.asOf('2020-01-01'));
