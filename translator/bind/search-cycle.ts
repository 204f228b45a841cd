import type { Cte } from '../../grammar/index.ts';
import { filter, select } from '../algebra/build.ts';
import type { Projection } from '../algebra/plan.ts';
import { type Column, column, FALSE, type Scalar, sql, TRUE } from '../algebra/scalar.ts';
import { columnsOf } from '../algebra/traverse.ts';
import { unsupported } from '../errors.ts';
import { bindExpression } from './expression.ts';
import type { Named } from './namespace.ts';
import { errorAt, type Scope, spanOf } from './scope.ts';

/** The columns that SEARCH and CYCLE add to a recursive CTE, and its two operands with those columns. */
export interface Paths {
  readonly columns: readonly Named[];
  seed(seed: Projection): Projection;
  /** `previous` are the added columns of the previous round. */
  step(step: Projection, previous: readonly Column[]): Projection;
}

/** One added column. `row` is the new row's columns, and `before` gives an added column's value in its parent. */
interface Tracker {
  readonly name: string;
  readonly hidden?: boolean;
  first(row: readonly Column[]): Scalar;
  next(row: readonly Column[], before: (tracker: Tracker) => Scalar): Scalar;
  /** Whether a row with this value has children. */
  continues?(value: Scalar): Scalar;
}

/** Writes the clauses out as PostgreSQL's manual defines them, since it would not take them on a rewritten step. */
export function trackPaths(cte: Cte, own: readonly Named[], scope: Scope): Paths {
  const picker = (names: readonly string[], clause: string): ((row: readonly Column[]) => Column[]) => {
    const positions = names.map((name) => {
      const position = own.findIndex((one) => one.name === name);
      if (position < 0) throw errorAt(cte, scope, '42601', `${clause} column "${name}" not in WITH query column list`);
      return position;
    });
    return (row) => positions.flatMap((position) => row[position] ?? []);
  };
  const path = (name: string, pick: (row: readonly Column[]) => Column[]): Tracker => {
    const tracker: Tracker = {
      name,
      first: (row) => sql`ARRAY[ROW(${pick(row)})]`,
      next: (row, before) => sql`${before(tracker)} || ARRAY[ROW(${pick(row)})]`,
    };
    return tracker;
  };

  const trackers: Tracker[] = [];
  const { search, cycle } = cte;
  if (search?.order === 'DEPTH') trackers.push(path(search.sequenceColumn, picker(search.columns, 'search')));
  if (search?.order === 'BREADTH') {
    const pick = picker(search.columns, 'search');
    const depth: Tracker = {
      name: '*DEPTH*',
      hidden: true,
      first: () => sql`0::bigint`,
      next: (_, before) => sql`${before(depth)} + 1`,
    };
    trackers.push(depth, {
      name: search.sequenceColumn,
      first: (row) => sql`ROW(0::bigint, ${pick(row)})`,
      next: (row, before) => sql`ROW(${before(depth)} + 1, ${pick(row)})`,
    });
  }
  if (cycle) {
    const pick = picker(cycle.columns, 'cycle');
    const visited = path(cycle.pathColumn, pick);
    const [yes, no] = cycle.marks
      ? [bindExpression(cycle.marks.cycle, scope), bindExpression(cycle.marks.otherwise, scope)]
      : [TRUE, FALSE];
    const mark = (isCycle: Scalar): Scalar => sql`CASE WHEN ${isCycle} THEN ${yes} ELSE ${no} END`;
    trackers.push(
      {
        name: cycle.markColumn,
        first: () => mark(FALSE),
        next: (row, before) => mark(sql`ROW(${pick(row)}) = ANY (${before(visited)})`),
        continues: (value) => sql`${value} <> ${yes}`,
      },
      visited,
    );
  }

  return {
    columns: trackers.map(({ name, hidden }) => ({ name, hidden, column: column(name) })),
    seed: ({ plan, columns }) => select(plan, [...columns, ...trackers.map((tracker) => tracker.first(columns))]),
    step: ({ plan, columns }, previous) => {
      const reachable = columnsOf(plan);
      const before = (tracker: Tracker): Scalar => {
        const value = previous[trackers.indexOf(tracker)];
        if (value && reachable.has(value)) return value;
        throw unsupported('SEARCH or CYCLE on a step with DISTINCT or a set operation', spanOf(cte, scope));
      };
      const continuing = filter(plan, ...trackers.map((tracker) => tracker.continues?.(before(tracker))));
      return select(continuing, [...columns, ...trackers.map((tracker) => tracker.next(columns, before))]);
    },
  };
}
