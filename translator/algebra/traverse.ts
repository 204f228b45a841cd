import type { AggregateCall, Binding, Plan, Projection, SortKey } from './plan.ts';
import { type Column, hasSubquery, mapOperands, type Scalar, someScalar } from './scalar.ts';

interface Changes {
  readonly input?: (input: Plan) => Plan;
  readonly scalar?: (scalar: Scalar) => Scalar;
}

const unchanged = <Value>(value: Value): Value => value;

/** The operator with its inputs and its own expressions changed. */
export function mapPlan(plan: Plan, { input = unchanged, scalar = unchanged }: Changes): Plan {
  const optional = (value: Scalar | undefined): Scalar | undefined => value && scalar(value);
  const keys = (list: readonly SortKey[]): SortKey[] => list.map((key) => ({ ...key, value: scalar(key.value) }));
  const bindings = (list: readonly Binding[]): Binding[] => list.map((one) => ({ ...one, value: scalar(one.value) }));
  const projection = <Kind extends Projection>(one: Kind): Kind => ({ ...one, plan: input(one.plan) });

  switch (plan.kind) {
    case 'unit':
      return plan;
    case 'source':
      return {
        ...plan,
        item: typeof plan.item === 'string' ? plan.item : scalar(plan.item),
        suffix: optional(plan.suffix),
      };
    case 'timed':
    case 'distinct on':
    case 'derived':
    case 'lock':
      return { ...plan, input: input(plan.input) };
    case 'filter':
      return { ...plan, input: input(plan.input), condition: scalar(plan.condition) };
    case 'extend':
      return { ...plan, input: input(plan.input), bindings: bindings(plan.bindings) };
    case 'join':
      return { ...plan, left: input(plan.left), right: input(plan.right), condition: optional(plan.condition) };
    case 'aggregate':
      return {
        ...plan,
        input: input(plan.input),
        calls: plan.calls.map((call) => ({
          ...call,
          args: call.args.map(scalar),
          order: call.order && keys(call.order),
          withinGroup: call.withinGroup && keys(call.withinGroup),
          filter: optional(call.filter),
        })),
      };
    case 'window':
      return {
        ...plan,
        input: input(plan.input),
        frames: plan.frames.map((frame) => ({
          ...frame,
          partition: frame.partition.map(scalar),
          order: keys(frame.order),
          extent: optional(frame.extent),
          calls: bindings(frame.calls),
        })),
      };
    case 'sort':
      return { ...plan, input: input(plan.input), keys: keys(plan.keys) };
    case 'limit':
      return { ...plan, input: input(plan.input), count: optional(plan.count), offset: optional(plan.offset) };
    case 'set operation':
      return { ...plan, branches: plan.branches.map(projection) };
    case 'with':
      return { ...plan, definitions: plan.definitions.map(projection), input: input(plan.input) };
    case 'recursive':
      return { ...plan, seed: projection(plan.seed), step: projection(plan.step) };
    case 'modification':
      return {
        ...plan,
        from: plan.from && input(plan.from),
        query: plan.query && projection(plan.query),
        parts: plan.parts.map((part) => (typeof part === 'object' && 'kind' in part ? scalar(part) : part)),
        returning: bindings(plan.returning),
      };
  }
}

/** The operator's inputs, without the copy that `mapPlan` would make. */
function inputsOf(plan: Plan): readonly Plan[] {
  switch (plan.kind) {
    case 'unit':
    case 'source':
      return [];
    case 'join':
      return [plan.left, plan.right];
    case 'set operation':
      return plan.branches.map((branch) => branch.plan);
    case 'with':
      return [...plan.definitions.map((definition) => definition.plan), plan.input];
    case 'recursive':
      return [plan.seed.plan, plan.step.plan];
    case 'modification':
      return [plan.from ?? [], plan.query?.plan ?? []].flat();
    default:
      return [plan.input];
  }
}

/** The operator's own expressions. */
export function scalarsOf(plan: Plan): Scalar[] {
  switch (plan.kind) {
    case 'source':
      return present(plan.item, plan.suffix);
    case 'filter':
    case 'join':
      return present(plan.condition);
    case 'extend':
      return valuesOf(plan.bindings);
    case 'aggregate':
      return plan.calls.flatMap(scalarsOfCall);
    case 'window':
      return plan.frames.flatMap((one) =>
        one.partition.concat(valuesOf(one.order), present(one.extent), valuesOf(one.calls)),
      );
    case 'sort':
      return valuesOf(plan.keys);
    case 'limit':
      return present(plan.count, plan.offset);
    case 'modification':
      return [...plan.parts.filter((part) => typeof part === 'object' && 'kind' in part), ...valuesOf(plan.returning)];
    default:
      return [];
  }
}

export function scalarsOfCall({ args, order = [], withinGroup = [], filter }: AggregateCall): Scalar[] {
  return args.concat(valuesOf(order), valuesOf(withinGroup), present(filter));
}

function valuesOf(list: readonly { readonly value: Scalar }[]): Scalar[] {
  return list.map(({ value }) => value);
}

function present(...values: (Scalar | string | undefined)[]): Scalar[] {
  return values.filter((value) => typeof value === 'object');
}

/** The operator's inputs, then the plans of the subqueries in its expressions. */
export function subplansOf(plan: Plan): Plan[] {
  const subplans = [...inputsOf(plan)];
  const collect = (scalar: Scalar): undefined => {
    if (scalar.kind === 'subquery') subplans.push(scalar.plan);
  };
  for (const scalar of scalarsOf(plan)) someScalar(scalar, collect);
  return subplans;
}

/** The operator with each of `subplansOf` changed. */
export function mapSubplans(plan: Plan, change: (subplan: Plan) => Plan): Plan {
  const scalar = (outer: Scalar): Scalar => {
    if (!hasSubquery(outer)) return outer;
    const inner = mapOperands(outer, scalar);
    return inner.kind === 'subquery' ? { ...inner, plan: change(inner.plan) } : inner;
  };
  return mapPlan(plan, { input: change, scalar });
}

/** Every operator of the plan, in subqueries too. */
export function operatorsOf(root: Plan): Plan[] {
  const all = [root];
  for (const plan of all) for (const subplan of subplansOf(plan)) all.push(subplan);
  return all;
}

/** The columns that the operator itself brings into being, or gives new values. */
function columnsMadeBy(plan: Plan): readonly Column[] {
  switch (plan.kind) {
    case 'source':
      return plan.row ? [...plan.columns, plan.row] : plan.columns;
    case 'extend':
      return plan.bindings.map(({ column }) => column);
    case 'aggregate':
      return [...plan.calls, ...(plan.sets?.tests ?? [])].map(({ column }) => column);
    case 'window':
      return plan.frames.flatMap(({ calls }) => calls.map(({ column }) => column));
    case 'set operation':
    case 'recursive':
      return plan.columns;
    case 'modification':
      return [
        ...plan.targets.flatMap(({ columns, row }) => (row ? [...columns, row] : columns)),
        ...plan.targets.flatMap(({ computed = [] }) => computed.map(({ column }) => column)),
        ...plan.returning.map(({ column }) => column),
      ];
    default:
      return [];
  }
}

/** The columns that the operator uses outside its expressions. */
function columnsListedBy(plan: Plan): readonly Column[] {
  switch (plan.kind) {
    case 'aggregate':
    case 'distinct on':
      return plan.keys;
    case 'set operation':
      return plan.branches.flatMap(({ columns }) => columns);
    case 'with':
      return plan.definitions.flatMap(({ columns }) => columns);
    case 'recursive':
      return [...plan.seed.columns, ...plan.step.columns];
    default:
      return [];
  }
}

/** The columns that an operator above this plan can use. */
export function columnsOf(root: Plan): Set<Column> {
  const columns = new Set<Column>();
  const plans = [root];
  for (const plan of plans) {
    for (const made of columnsMadeBy(plan)) columns.add(made);
    if (plan.kind === 'aggregate') for (const key of plan.keys) columns.add(key);
    else if (plan.kind === 'join') plans.push(plan.left, plan.right);
    else if ('input' in plan) plans.push(plan.input);
  }
  return columns;
}

const outerColumns = new WeakMap<Plan, ReadonlySet<Column>>();

/** The columns of enclosing plans that this one uses. */
export function outerColumnsOf(root: Plan): ReadonlySet<Column> {
  const known = outerColumns.get(root);
  if (known) return known;
  const used = new Set<Column>();
  const made: Iterable<Column>[] = [];
  // It follows the main line of inputs, and remembers the answer for each plan that branches off it.
  for (let plan: Plan | undefined = root; plan; ) {
    const main: Plan | undefined = plan.kind === 'join' ? plan.left : 'input' in plan ? plan.input : undefined;
    for (const branch of inputsOf(plan)) {
      if (branch === main) continue;
      for (const outer of outerColumnsOf(branch)) used.add(outer);
      made.push(columnsOf(branch));
    }
    for (const scalar of scalarsOf(plan)) noteColumns(scalar, used);
    for (const listed of columnsListedBy(plan)) used.add(listed);
    made.push(columnsMadeBy(plan));
    plan = main;
  }
  for (const columns of made) for (const own of columns) used.delete(own);
  outerColumns.set(root, used);
  return used;
}

/** The columns that the expressions use, in their subqueries too. */
export function columnsUsedBy(scalars: Iterable<Scalar>): Set<Column> {
  const used = new Set<Column>();
  for (const scalar of scalars) noteColumns(scalar, used);
  return used;
}

function noteColumns(root: Scalar, used: Set<Column>): void {
  someScalar(root, (scalar): undefined => {
    if (scalar.kind === 'column') used.add(scalar);
    if (scalar.kind !== 'subquery') return;
    const own = scalar.columns.length > 0 ? columnsOf(scalar.plan) : undefined;
    for (const selected of scalar.columns) if (!own?.has(selected)) used.add(selected);
    for (const outer of outerColumnsOf(scalar.plan)) used.add(outer);
  });
}

export function usesAny(scalar: Scalar, columns: ReadonlySet<Column>): boolean {
  for (const used of columnsUsedBy([scalar])) if (columns.has(used)) return true;
  return false;
}

export function dependsOn(plan: Plan, columns: ReadonlySet<Column>): boolean {
  return [...outerColumnsOf(plan)].some((used) => columns.has(used));
}

/** The order that the plan's rows come in, as far as a Sort below says so. */
export function orderOf(plan: Plan): readonly SortKey[] {
  switch (plan.kind) {
    case 'sort':
      return plan.keys;
    case 'filter':
    case 'extend':
    case 'distinct on':
    case 'limit':
    case 'derived':
    case 'with':
    case 'lock':
    case 'timed':
      return orderOf(plan.input);
    default:
      return [];
  }
}
