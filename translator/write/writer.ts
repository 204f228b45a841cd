import { SqlError } from '../../grammar/index.ts';
import { binding, columnsOfBindings, filter, join, window } from '../algebra/build.ts';
import type { Binding, Plan } from '../algebra/plan.ts';
import { type Column, equals, sql, TRUE } from '../algebra/scalar.ts';
import { Statements, type Value } from './statements.ts';
import { countOf, type Step } from './steps.ts';
import type { StoredRow } from './stored-row.ts';
import type { Write } from './write.ts';

/** What must be known afterwards of each portion that was written. */
export interface Wanted {
  readonly written: StoredRow;
  /** Columns of `written`. */
  readonly own: readonly Column[];
  /** Columns of the portion that it came from. */
  readonly context: readonly Column[];
}

/** Adds the steps that write, each to run when the one before has ended. */
export class Writer {
  /** Whether a trigger or a policy can make a statement pass over a row. */
  readonly maySkip: boolean;
  private readonly statements: Statements;

  constructor(
    private readonly write: Write,
    readonly wanted: Wanted,
  ) {
    const { storage } = write.target;
    this.statements = new Statements(write, wanted.written);
    this.maySkip = storage.rowSecurity || storage.hasBeforeTriggers === true || storage.hasChildren === true;
  }

  delete(name: string, rows: Plan, old: StoredRow, returned: readonly Column[]): Step {
    return this.run(name, rows, returned, (from, list) => this.statements.delete(from, old, list));
  }

  update(name: string, rows: Plan, old: StoredRow, values: readonly Value[], returned: readonly Column[]): Step {
    return this.run(name, rows, returned, (from, list) => this.statements.update(from, old, values, list));
  }

  /** Fails if a trigger skips a row. */
  insertAll(name: string, rows: Plan, values: readonly Value[], returned: readonly Column[]): Step {
    const { steps, failures, target } = this.write;
    const step = this.insert(name, rows, values, returned);
    if (!this.maySkip) return step;
    const error = new SqlError('09000', `a trigger on "${target.relation.name}" skipped a part of a sequenced write`, {
      detail: 'A BEFORE INSERT trigger returned NULL for a row that the statement needs.',
    });
    steps.ensure('verified', failures.unless(equals(countOf(step()), countOf(rows)), error));
    return step;
  }

  /** The new rows with the wanted columns. An INSERT cannot return what it read, so the two are paired by position. */
  insertPortions(name: string, rows: Plan, values: readonly Value[], isEssential: boolean): Plan {
    const { own, context } = this.wanted;
    const needsAll = isEssential || context.length > 0;
    const inserted = needsAll ? this.insertAll(name, rows, values, own) : this.insert(name, rows, values, own);
    if (context.length === 0) return inserted();
    const [left, right] = [numberedRows(inserted()), numberedRows(rows)];
    // PostgreSQL cannot run a full join as a nested loop, whatever it guesses about the number of rows.
    return join('full', left.plan, right.plan, equals(left.position, right.position));
  }

  private insert(name: string, rows: Plan, values: readonly Value[], returned: readonly Column[]): Step {
    return this.run(name, rows, returned, (from, list) => this.statements.insert(from, values, list));
  }

  private run(
    name: string,
    rows: Plan,
    returned: readonly Column[],
    statement: (from: Plan, list: Binding[]) => Plan,
  ): Step {
    const { steps } = this.write;
    const list: Binding[] = [...new Set(returned)].map((one) => ({ column: one, value: one }));
    // A step can be waited for only if it returns something.
    if (list.length === 0) list.push(binding('done', TRUE));
    return steps.addInTurn(name, statement(filter(rows, steps.turn), list), columnsOfBindings(list));
  }
}

function numberedRows(rows: Plan): { plan: Plan; position: Column } {
  const position = binding('position', sql`row_number()`);
  return { plan: window(rows, { partition: [], order: [], calls: [position] }), position: position.column };
}
