import { binding, extend, filterAll } from '../algebra/build.ts';
import type { Binding, Plan } from '../algebra/plan.ts';
import { allOf, bare, type Column, conjuncts, equals, hasTrait, type Scalar } from '../algebra/scalar.ts';
import { columnsOf, columnsUsedBy, dependsOn, outerColumnsOf, scalarsOf, usesAny } from '../algebra/traverse.ts';
import { groupAlike, typeOf } from '../algebra/types.ts';
import { partition } from '../lists.ts';
import type { Sequencer } from './timeline.ts';
import { asWindow } from './window.ts';

/** A plan that does not depend on the outer row, and the conditions that pick one outer row's part of it. */
export interface Decorrelated {
  readonly plan: Plan;
  readonly conditions: readonly Scalar[];
}

/** The same, where the conditions only compare the plan's `keys` with the outer row, or test the outer row alone. */
export interface Keyed extends Decorrelated {
  readonly keys: readonly Column[];
}

/**
 * Pulls a subquery's references to the outer row up out of it, so that it runs once and is joined by hashing. Left
 * inside, they would have it run again for each outer row. An operator that works on groups lets equalities through
 * by grouping on them too:
 *
 *     (SELECT … WHERE t.emp = e.id ORDER BY pay LIMIT 2)   →   … OVER (PARTITION BY t.emp ORDER BY pay)
 */
export function decorrelate(plan: Plan, outer: ReadonlySet<Column>, pass: Sequencer): Decorrelated | undefined {
  if (!dependsOn(plan, outer)) return { plan, conditions: [] };

  const pull = (condition: Scalar | undefined): [Scalar[], Scalar[]] | undefined => {
    const [pulled, kept] = partition(conjuncts(condition), (one) => usesAny(one, outer));
    return pulled.some((one) => pass.varies(one) || hasTrait(one, 'volatile')) ? undefined : [pulled, kept];
  };
  if (plan.kind === 'filter') {
    const [below, own] = [decorrelate(plan.input, outer, pass), pull(plan.condition)];
    return below && own && { plan: filterAll(below.plan, own[1]), conditions: [...below.conditions, ...own[0]] };
  }
  if (plan.kind === 'join') {
    const [left, right] = [plan.left, plan.right].map((side) => decorrelate(side, outer, pass));
    const own = pull(plan.condition);
    if (!left || !right || !own) return undefined;
    const fromOnOrRight = [...right.conditions, ...own[0]];
    if (plan.type !== 'inner' && (plan.type !== 'left' || fromOnOrRight.length > 0)) return undefined;
    return {
      plan: { ...plan, left: left.plan, right: right.plan, condition: plan.condition && allOf(own[1]) },
      conditions: [...left.conditions, ...fromOnOrRight],
    };
  }

  if (!('input' in plan) || scalarsOf(plan).some((scalar) => usesAny(scalar, outer))) return undefined;
  if (plan.kind === 'with' && plan.definitions.some((one) => dependsOn(one.plan, outer))) return undefined;
  const below = decorrelate(plan.input, outer, pass);
  if (!below) return undefined;
  switch (plan.kind) {
    case 'extend': {
      const changed = new Set(plan.bindings.map(({ column }) => column));
      if (below.conditions.some((condition) => usesAny(condition, changed))) return undefined;
      return { ...below, plan: { ...plan, input: below.plan } };
    }
    case 'derived':
    case 'sort':
    case 'timed':
    case 'with':
      return { ...below, plan: { ...plan, input: below.plan } };
    default: {
      const keyed = byKeys(below);
      const grouped = keyed && perKey(plan, keyed);
      return grouped && { plan: grouped, conditions: keyed.conditions };
    }
  }
}

function perKey(plan: Plan, { plan: input, keys }: Keyed): Plan | undefined {
  switch (plan.kind) {
    case 'aggregate':
      // An aggregate without keys has a row for an outer row that matches nothing, which this would lose.
      return plan.keys.length > 0 && !plan.sets ? { ...plan, input, keys: [...keys, ...plan.keys] } : undefined;
    case 'window':
      return { ...plan, input, frames: plan.frames.map((one) => ({ ...one, partition: [...keys, ...one.partition] })) };
    case 'distinct on':
    case 'limit':
      return asWindow({ ...plan, input }, keys);
    default:
      return undefined;
  }
}

/** Undefined unless each outer row matches one group of the plan's rows at most. */
export function byKeys({ plan, conditions }: Decorrelated): Keyed | undefined {
  const inner = columnsOf(plan);
  const keys: Binding[] = [];
  const rewritten: Scalar[] = [];
  for (const condition of conditions) {
    const sides = equalitySides(condition, inner);
    if (sides && groupAlike(typeOf(sides.inner), typeOf(sides.outer))) {
      const key = binding('key', sides.inner);
      keys.push(key);
      rewritten.push(equals(sides.outer, key.column));
    } else if (usesAny(condition, inner) || hasTrait(condition, 'volatile')) return undefined;
    else rewritten.push(condition);
  }
  return { plan: extend(plan, keys), keys: keys.map(({ column }) => column), conditions: rewritten };
}

/** The two sides of `a = b`, if one of them uses inner columns only and the other uses none. */
export function equalitySides(
  condition: Scalar,
  inner: ReadonlySet<Column>,
): { readonly inner: Scalar; readonly outer: Scalar } | undefined {
  const equality = bare(condition);
  if (equality.kind !== 'template' || equality.operator?.name !== '=' || hasTrait(equality, 'volatile')) {
    return undefined;
  }
  const [a, , b] = equality.parts;
  if (typeof a !== 'object' || typeof b !== 'object') return undefined;
  const [innerSide, outerSide] = usesAny(a, inner) ? [a, b] : [b, a];
  const used = [...columnsUsedBy([innerSide])];
  const separate = used.length > 0 && used.every((one) => inner.has(one)) && !usesAny(outerSide, inner);
  return separate ? { inner: innerSide, outer: outerSide } : undefined;
}

/** The pass to rewrite a decorrelated plan with: one that lets PostgreSQL keep the result between outer rows. */
export function passFor(plan: Plan, pass: Sequencer): Sequencer {
  return outerColumnsOf(plan).size === 0 ? pass.outermost : pass;
}
