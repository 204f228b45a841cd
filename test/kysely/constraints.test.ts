import { expressionBuilder, Kysely, sql } from 'kysely';
import pg from 'pg';
import { expect, test } from 'vitest';
import { temporal } from '../../index.ts';
import { validTimeConstraints as constraints, TemporalDialect } from '../../runtime/kysely/index.ts';
import { createDatabase, defer } from '../support/index.ts';

interface Database {
  team: { name: string; s: number; e: number };
  staff: { name: string; team: string; pay: number; s: number; e: number };
}

test('each kind of constraint is added, enforced and dropped', async () => {
  const pool = temporal(new pg.Pool({ connectionString: (await createDatabase()).url }));
  const db = new Kysely<Database>({ dialect: new TemporalDialect({ pool }) });
  defer(() => db.destroy());
  await pool.query(`
    CREATE TABLE team (name text, s int, e int) AS VALIDTIME (s, e);
    CREATE TABLE staff (name text, team text, pay int, s int, e int) AS VALIDTIME (s, e);
    INSERT INTO team VALUES ('red', 0, 9); INSERT INTO staff VALUES ('Ada', 'red', 50, 0, 9)`);

  const eb = expressionBuilder<Database, 'staff'>();
  await db.schema
    .alterTable('team')
    .$call(constraints.primaryKey('one_team', ['name']))
    .execute();
  for (const action of [
    constraints.unique('one_job', ['name'], { during: { from: 5 }, deferrable: 'initially deferred' }),
    constraints.check('paid', eb.and([eb('pay', '>', 0), eb('name', 'not in', ["O'Nobody"])])),
    constraints.foreignKey('in_team', ['team'], 'team', ['name'], { onDelete: 'cascade' }),
  ]) {
    await db.schema.alterTable('staff').$call(action).execute();
  }
  const payroll = db.selectFrom('staff').select(eb.fn.sum<number>('pay').as('total'));
  await constraints.createAssertion('budget', sql`${payroll} <= ${100}`).execute(db);

  const hire = (values: Partial<Database['staff']>) =>
    db
      .insertInto('staff')
      .values({ name: 'Bo', team: 'red', pay: 1, s: 0, e: 9, ...values })
      .execute()
      .then(
        () => 'hired',
        (error) => error.constraint,
      );
  expect(await hire({ name: 'Ada' })).toBe('one_job');
  expect(await hire({ name: 'Ada', e: 5 })).toBe('hired');
  expect(await hire({ name: "O'Nobody" })).toBe('paid');
  expect(await hire({ e: 10 })).toBe('in_team');
  expect(await hire({ pay: 60 })).toBe('budget');

  await constraints.dropAssertion('budget').execute(db);
  await db.schema.alterTable('staff').dropConstraint('one_job').execute();
  expect(await hire({ name: 'Ada', pay: 60 })).toBe('hired');
  await db.deleteFrom('team').execute();
  expect(await db.selectFrom('staff').selectAll().execute()).toEqual([]);
});

test('a keyword that is not one is refused', () => {
  expect(() => constraints.foreignKey('k', ['a'], 'p', ['a'], { onDelete: 'drop' as never })).toThrow(TypeError);
});
