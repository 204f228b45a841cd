import type { Attribute } from '../../catalog/catalog.ts';
import { rekeyingSql } from '../../catalog/constraints.ts';
import { SqlError } from '../../grammar/index.ts';
import { binding, columnsOfBindings, exists, extend, filter, join, UNIT, unionAll, window } from '../algebra/build.ts';
import type { Binding, Modification, Plan } from '../algebra/plan.ts';
import { type Column, column, equals, integer, not, type Scalar, sql, TRUE } from '../algebra/scalar.ts';
import { unsupported } from '../errors.ts';
import { lockRows } from './lock.ts';
import { KEEP, type Parts } from './parts.ts';
import { type StoredValue, storedBoundsOfPart } from './period-columns.ts';
import { Statements } from './statements.ts';
import { countOf, type Step } from './steps.ts';
import type { StoredRow } from './stored-row.ts';
import { periodColumnsOf, type WriteTarget } from './target.ts';
import type { Action, Write } from './write.ts';

/** What must be known afterwards of each portion that was written. */
export interface Wanted {
  readonly written: StoredRow;
  /** Columns of `written`. */
  readonly own: readonly Column[];
  /** Columns of the portion that it came from. */
  readonly context: readonly Column[];
}

/** Adds the steps that write, each in its turn. */
export class Writer {
  /** The portions that were inserted, changed or removed, each plan with the wanted columns. */
  readonly results: Plan[] = [];
  private readonly statements: Statements;
  /** Whether a trigger or a policy can make a statement pass over a row. */
  private readonly maySkip: boolean;

  constructor(
    private readonly write: Write,
    private readonly wanted: Wanted,
  ) {
    const { storage } = write.target;
    this.statements = new Statements(write, wanted.written);
    this.maySkip = storage.rowSecurity || storage.hasBeforeTriggers === true || storage.hasChildren === true;
  }

  /**
   * Each stored row becomes its heir, or is deleted if it has no part left. Only then are the other parts inserted, so
   * that a constraint that is checked row by row never sees a part beside the whole.
   */
  split(parts: Parts, row: StoredRow, actions: readonly Action[], isWholeRow: boolean): void {
    const { target, steps } = this.write;
    const numbered = actions.map((action, index) => ({ ...action, number: index + 1 }));
    const [deletes, updates] = ['delete', 'update'].map((kind) => numbered.filter((one) => one.kind === kind)) as [
      typeof numbered,
      typeof numbered,
    ];
    const taking = (number: number, ...more: (Scalar | undefined)[]): Plan =>
      filter(parts.plan, equals(parts.action, integer(number)), ...more, steps.turn);
    const bounds = storedBoundsOfPart(target, row, parts.period);
    const place = this.maySkip ? row.place : [];
    const heirs = filter(parts.plan, parts.isHeir);
    lockRows(heirs, row, this.write);
    if (mayRekey(actions, target))
      steps.addInTurn('announced', filter(UNIT, steps.turn, sql`${rekeyingSql(target.storage.oid)} IS NOT NULL`));

    const done: Step[] = [];
    for (const { number } of deletes) {
      done.push(this.run('deleted', place, (list) => this.statements.delete(taking(number, parts.isHeir), row, list)));
    }
    if (!isWholeRow) {
      done.push(
        this.run('trimmed', place, (list) => this.statements.update(taking(KEEP, parts.isHeir), row, bounds, list)),
      );
    }
    for (const { number, values } of updates) {
      const returned = [...place, ...this.wanted.own, ...this.wanted.context];
      const assigned = isWholeRow ? values : [...values, ...bounds];
      const step = this.run('updated', returned, (list) =>
        this.statements.update(taking(number, parts.isHeir), row, assigned, list),
      );
      done.push(step);
      this.results.push(step());
    }

    const wasDone = this.maySkip ? this.among(done, heirs, row) : undefined;
    if (!isWholeRow) {
      this.refuseChildren(filter(parts.plan, not(parts.isHeir)), row);
      const others = (number: number): Plan => taking(number, not(parts.isHeir), wasDone);
      this.insertAll('kept', others(KEEP), [...this.copied(row, []), ...bounds], [], this.maySkip);
      for (const { number, values } of updates) {
        this.insert('split_off', others(number), [...this.copied(row, values), ...values, ...bounds], this.maySkip);
      }
    }
    for (const { number } of deletes) this.results.push(this.asWritten(taking(number, wasDone), row, bounds));
  }

  /** An INSERT cannot return what it was made from, so its rows are paired with their sources by position. */
  insert(name: string, rows: Plan, values: Parameters<Statements['insert']>[1], isEssential = false): void {
    const { own, context } = this.wanted;
    const inserted = this.insertAll(name, rows, values, own, isEssential || (this.maySkip && context.length > 0));
    if (context.length === 0) {
      this.results.push(inserted());
      return;
    }
    const [left, right] = [numberedRows(inserted()), numberedRows(rows)];
    // PostgreSQL cannot run a full join as a nested loop, whatever it guesses about the number of rows.
    this.results.push(join('full', left.plan, right.plan, equals(left.position, right.position)));
  }

  private insertAll(
    name: string,
    rows: Plan,
    values: Parameters<Statements['insert']>[1],
    returned: readonly Column[],
    isVerified: boolean,
  ): Step {
    const { steps, failures, target } = this.write;
    const step = this.run(name, returned, (list) => this.statements.insert(rows, values, list));
    if (!isVerified) return step;
    const error = new SqlError('09000', `a trigger on "${target.relation.name}" skipped a part of a sequenced write`, {
      detail: 'A BEFORE INSERT trigger returned NULL for a row that the statement needs.',
    });
    steps.addInTurn('verified', filter(UNIT, failures.unless(equals(countOf(step()), countOf(rows)), error)));
    return step;
  }

  /** A step can be waited for only if it returns something. */
  private run(name: string, returned: readonly Column[], statement: (list: Binding[]) => Modification): Step {
    const list =
      returned.length > 0
        ? [...new Set(returned)].map((one) => ({ column: one, value: one }))
        : [binding('done', TRUE)];
    return this.write.steps.addInTurn(name, statement(list), columnsOfBindings(list));
  }

  /** Whether a part's row was among those changed. If it was passed over, so are all of its parts. */
  private among(done: readonly Step[], heirs: Plan, row: StoredRow): Scalar {
    const columns = row.place.map(({ name, type }) => column(name, type));
    const branches = [heirs, ...done.map((step) => step())].map((plan) => ({ plan, columns: row.place }));
    const skipped = this.write.steps.add('skipped', { ...unionAll(columns, ...branches), operator: 'EXCEPT' }, columns);
    return not({ kind: 'subquery', form: 'any', plan: skipped(), columns, test: { left: row.place, operator: '=' } });
  }

  /** A part would be inserted into the parent, and lose the child's own columns. */
  private refuseChildren(splitOff: Plan, row: StoredRow): void {
    const {
      target: { storage },
      node,
      steps,
      failures,
    } = this.write;
    if (storage.kind !== 'table' || !storage.hasChildren || node.table.only) return;
    const ofChildren = filter(splitOff, sql`${row.column('tableoid')} <> ${String(storage.oid)}::oid`, steps.turn);
    const error = unsupported(
      'splitting a row of an inheritance child through its parent',
      undefined,
      'Write to each table, with ONLY.',
    );
    steps.addInTurn('verified', filter(UNIT, failures.unless(not(exists(ofChildren)), error)));
  }

  /** The old values that a new part takes along. */
  private copied(row: StoredRow, assigned: Action['values']): StoredValue[] {
    const { target } = this.write;
    const others = new Set([...periodColumnsOf(target), ...assigned.map(({ attribute }) => attribute.name)]);
    return target.storage.columns
      .filter(
        (attribute) => !others.has(attribute.name) && attribute.generated === undefined && !isSurrogate(attribute),
      )
      .map((attribute) => ({ attribute, value: row.column(attribute.name) }));
  }

  /** A removed portion is returned as the row that it was, with the portion for its period. */
  private asWritten(rows: Plan, row: StoredRow, bounds: readonly StoredValue[]): Plan {
    const stored = (name: string): Scalar =>
      bounds.find(({ attribute }) => attribute.name === name)?.value ?? row.column(name);
    return extend(
      rows,
      this.wanted.own.map((one) => ({ column: one, value: stored(one.name) })),
    );
  }
}

/** Whether a key that disappears from some period may have been changed there, rather than deleted. */
function mayRekey(actions: readonly Action[], { relation, keys }: WriteTarget): boolean {
  const keyColumns = new Set([...relation.primaryKey, ...keys.flatMap(({ columns }) => columns)]);
  const assigned = actions.flatMap(({ kind, values }) => (kind === 'update' ? values : []));
  const deletes = actions.some(({ kind }) => kind === 'delete');
  return assigned.some(({ attribute }) => !deletes || attribute.unique || keyColumns.has(attribute.name));
}

/** A serial or identity column that is by itself a unique key. It stays with the heir, and other parts draw new values. */
function isSurrogate(attribute: Attribute): boolean {
  return attribute.unique === true && attribute.default?.startsWith('nextval(') === true;
}

function numberedRows(rows: Plan): { plan: Plan; position: Column } {
  const position = binding('position', sql`row_number()`);
  return { plan: window(rows, { partition: [], order: [], calls: [position] }), position: position.column };
}
