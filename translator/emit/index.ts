import { select, UNIT } from '../algebra/build.ts';
import type { Projection } from '../algebra/plan.ts';
import { type Scalar, template } from '../algebra/scalar.ts';
import { type Doc, render } from './doc.ts';
import { Emitter } from './emitter.ts';

export { type Doc, origin, render } from './doc.ts';

/**
 * A plan with no Timed left in it as one SQL statement, whose columns have these names.
 * `parameters` are the numbers that the user's statement has, which this one must have too.
 */
export function emit(query: Projection, names: readonly string[], parameters: ReadonlySet<number>): Doc {
  const emitter = new Emitter(query.plan);
  const doc = emitter.query(query, emitter.topLevel, names);
  const lost = [...parameters].filter((number) => !emitter.parameters.has(number));
  if (lost.length === 0) return doc;

  // A parameter that only an unused expression had would be one too many when the client binds it.
  const unused = select(
    UNIT,
    lost.map((number) => template([`$${number}::text`], { parameter: number })),
  );
  const definition = { ...unused, name: 'unused parameters', names: lost.map((number) => `$${number}`) };
  return emit({ ...query, plan: { kind: 'with', input: query.plan, definitions: [definition] } }, names, new Set());
}

/** An expression that uses no column of a plan. */
export function printScalar(scalar: Scalar): string {
  return render(new Emitter(UNIT).topLevel.doc(scalar)).sql;
}
