import { type Expression, type GroupingElement, type Select, SqlError } from '../../grammar/index.ts';
import { aggregateCall, asColumn, extend } from '../algebra/build.ts';
import { fingerprint } from '../algebra/fingerprint.ts';
import type { AggregateCall, Binding, Plan } from '../algebra/plan.ts';
import { type Column, column, mapOperands, type Scalar, sql, traitsOf } from '../algebra/scalar.ts';
import { columnsOf, outerColumnsOf } from '../algebra/traverse.ts';
import { partition, zip } from '../lists.ts';
import type { Calls } from './calls.ts';
import { unparenthesized } from './expression.ts';
import type { BoundFrom } from './namespace.ts';
import { errorAt, type Scope, spanOf } from './scope.ts';

const MOST_GROUPING_SETS = 4096;

/** The GROUP BY of one SELECT. Above it, expressions can use only its keys, what those determine, and aggregates. */
export class Grouping {
  private readonly keys = new Map<string, Binding>();
  private readonly sets: Column[][];
  private readonly ungrouped: ReadonlySet<Column>;
  private readonly dependents = new Set<Column>();

  constructor(
    private readonly select: Select,
    private readonly from: BoundFrom,
    private readonly scope: Scope,
    private readonly bindKey: (node: Expression) => Scalar,
  ) {
    this.ungrouped = columnsOf(from.plan);
    const sets = this.product(select.groupBy.map((element) => this.setsOf(element))).map((set) => [...new Set(set)]);
    const seen = new Set<string>();
    const isFirst = (set: Column[]): boolean =>
      seen.size <
      seen.add(
        set
          .map(({ id }) => id)
          .sort()
          .join(),
      ).size;
    this.sets = select.groupDistinct ? sets.filter(isFirst) : sets;
  }

  /** The expression in terms of the columns that grouping leaves. */
  above(scalar: Scalar): Scalar {
    if (scalar.kind === 'reference' || scalar.kind === 'column') {
      const used = scalar.kind === 'column' ? scalar : scalar.column;
      if (!this.isAvailable(used)) {
        const name = scalar.name;
        const message = `column "${name}" must appear in the GROUP BY clause or be used in an aggregate function`;
        const at = scalar.kind === 'reference' ? scalar.at : undefined;
        throw this.scope.statement.unknownFunction ?? new SqlError('42803', message, { at });
      }
      return scalar;
    }
    const key = this.keys.get(fingerprint(scalar));
    if (key && key.column !== key.value && !traitsOf(scalar).literal) return key.column;
    if (scalar.kind === 'subquery') {
      const missing = [...outerColumnsOf(scalar.plan)].find((used) => !this.isAvailable(used));
      if (missing)
        throw new SqlError('42803', `subquery uses ungrouped column "${missing.name}" from outer query`, {
          at: scalar.at,
        });
    }
    return mapOperands(scalar, (operand) => this.above(operand));
  }

  /** The same for a whole item of the select list, which may be a constant that is also a key. */
  item(scalar: Scalar): Scalar {
    return (traitsOf(scalar).literal && this.keys.get(fingerprint(scalar))?.column) || this.above(scalar);
  }

  /** Call this last, once `above` has seen every expression. */
  plan(input: Plan, calls: Calls): Plan {
    const tests = calls.groupings.map(({ column: result, args, node }) => ({
      column: result,
      keys: args.map((arg) => {
        const key = this.keys.get(fingerprint(arg));
        if (key) return key.column;
        throw errorAt(
          node,
          this.scope,
          '42803',
          'arguments to GROUPING must be grouping expressions of the associated query level',
        );
      }),
    }));
    // A determined column becomes a key, unless it cannot be compared: then any one of its equal values will do.
    const [extraKeys, sampled] = partition([...this.dependents], ({ type }) => type?.sortable !== false);
    const samples = sampled.map(
      (one): AggregateCall => aggregateCall(column('samples'), 'array_agg', [sql`${one}::text`]),
    );
    const grouped: Plan = {
      kind: 'aggregate',
      input: extend(input, [...this.keys.values()]),
      keys: [...[...this.keys.values()].map((key) => key.column), ...extraKeys],
      calls: [...calls.aggregates.values(), ...samples],
      sets:
        this.sets.length > 1 || tests.length > 0
          ? { each: this.sets.map((set) => [...set, ...extraKeys]), tests }
          : undefined,
    };
    const restored = zip(sampled, samples).map(([one, sample]) => ({
      column: one,
      value: sql`${sample.column}[1]::${one.type?.sql ?? 'text'}`,
    }));
    return extend(grouped, restored);
  }

  private isAvailable(used: Column): boolean {
    if (!this.ungrouped.has(used) || this.keys.has(fingerprint(used)) || this.dependents.has(used)) return true;
    const known = new Set(this.sets[0]?.filter((key) => this.sets.every((set) => set.includes(key))));
    for (const { key, determines } of this.from.dependencies ?? []) {
      if (key.every((one) => known.has(one))) for (const one of determines) known.add(one);
    }
    if (known.has(used)) this.dependents.add(used);
    return known.has(used);
  }

  private keysOf(written: Expression): Column[] {
    const node = unparenthesized(written);
    if (node.kind === 'row' && !node.explicit) return node.items.flatMap((item) => this.keysOf(item));
    const value = this.bindKey(node);
    const key = this.keys.get(fingerprint(value)) ?? asColumn('key', value);
    this.keys.set(fingerprint(value), key);
    return [key.column];
  }

  private setsOf(element: GroupingElement): Column[][] {
    if (element.kind !== 'groupingSet') return [this.keysOf(element)];
    if (element.form === 'GROUPING SETS') return element.items.flatMap((item) => this.setsOf(item));
    const units = element.items.map((item) => this.setsOf(item).flat());
    if (element.form === 'CUBE') return this.product(units.map((unit) => [unit, []]));
    return [...units.map((_, dropped) => units.slice(0, units.length - dropped).flat()), []];
  }

  /** Every way to join one set of each list. */
  private product(lists: readonly Column[][][]): Column[][] {
    if (lists.reduce((count, list) => count * list.length, 1) > MOST_GROUPING_SETS) {
      const at = spanOf(this.select.groupBy[0] ?? this.select, this.scope);
      throw new SqlError('54001', `too many grouping sets present (maximum ${MOST_GROUPING_SETS})`, { at });
    }
    return lists.reduce((sets, list) => sets.flatMap((set) => list.map((more) => [...set, ...more])), [[]]);
  }
}
