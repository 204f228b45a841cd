import type { Type } from '../../catalog/catalog.ts';
import { bare, type Column, type Scalar, sql, type Template, template } from './scalar.ts';

// Types are inferred only where that is certain. An unknown type costs speed, never an answer.

const SQL_NAMES: Readonly<Record<string, string>> = {
  bool: 'boolean',
  int2: 'smallint',
  int4: 'integer',
  int8: 'bigint',
};

export function builtinType(base: string): Type {
  return { base, sql: SQL_NAMES[base] ?? base, sortable: true };
}

export function arrayType(element: Type | undefined): Type | undefined {
  if (!element || element.element) return element;
  return { base: `_${element.base}`, sql: `${element.sql}[]`, sortable: element.sortable, element };
}

export function typeOf(scalar: Scalar): Type | undefined {
  const inner = bare(scalar);
  if (inner.kind === 'column' || inner.kind === 'template') return inner.type;
  if (inner.kind === 'subquery' && inner.form === 'scalar') return inner.columns[0]?.type;
  return inner.kind === 'subquery' && inner.form === 'array' ? arrayType(inner.columns[0]?.type) : builtinType('bool');
}

export function typed(scalar: Template, type: Type | undefined): Template {
  return template(scalar.parts, { ...scalar, type });
}

/** The expression as the built-in type `base`, with a cast unless it has that type already. */
export function castTo(base: string, scalar: Scalar): Scalar {
  const type = builtinType(base);
  return typeOf(scalar)?.base === base ? scalar : typed(sql`${scalar}::${type.sql}`, type);
}

/** Stands in for the base of text under a collation, which may call different strings equal. */
export const COLLATED = 'collated text';

const INTEGERS = ['int2', 'int4', 'int8'];
const NUMBERS = [...INTEGERS, 'numeric', 'float4', 'float8'];
const STRINGS = ['varchar', 'text'];

export function isInteger(type: Type | undefined): boolean {
  return INTEGERS.includes(type?.base ?? '');
}

export function isNumber(type: Type | undefined): boolean {
  return NUMBERS.includes(type?.base ?? '');
}

/** The type that CASE, COALESCE, UNION and VALUES give a mix of these. */
export function commonType(types: readonly (Type | undefined)[]): Type | undefined {
  const [first] = types;
  if (types.every((type) => type?.sql === first?.sql)) return first;
  const ranks = types.map((type) => NUMBERS.indexOf(type?.base ?? ''));
  const widest = ranks.includes(-1) ? undefined : NUMBERS.findLast((_, rank) => ranks.includes(rank));
  return widest ? builtinType(widest) : undefined;
}

/** Whether `a = b` is the equality that GROUP BY uses on either side, so that a value matches one group at most. */
export function groupAlike(a: Type | undefined, b: Type | undefined): boolean {
  if (!a?.sortable || !b?.sortable || a.fields || a.base === COLLATED) return false;
  return a.base === b.base || [INTEGERS, STRINGS].some((family) => family.includes(a.base) && family.includes(b.base));
}

/** Whether equal values can print differently, as 1.0 and 1.00 do. */
export function hasLookalikes(type: Type | undefined): boolean {
  return type?.sql === 'numeric' || ['interval', 'citext', COLLATED].includes(type?.base ?? '');
}

/** The column where the condition holds, and NULL elsewhere. The cast puts back a modifier that CASE drops. */
export function onlyIf(condition: Scalar, value: Column): Scalar {
  const masked = sql`CASE WHEN ${condition} THEN ${value} END`;
  return typed(value.type?.sql.includes('(') ? sql`${masked}::${value.type.sql}` : masked, value.type);
}
