import type { Type } from '../../catalog/catalog.ts';
import { type Expression, quoteLiteral, type Span } from '../../grammar/index.ts';
import type { Scan } from '../indexes/scan.ts';
import type { Search } from '../indexes/search.ts';
import type { Plan } from './plan.ts';

/** An expression whose names are resolved. Only what a rewrite must understand has structure; the rest is text. */
export type Scalar = Column | Reference | Template | Logic | Subquery;

/** A column is known by its identity. Its name is only a suggestion for the SQL. */
export interface Column {
  readonly kind: 'column';
  readonly id: number;
  readonly name: string;
  readonly type?: Type;
}

/** A place where the user named a column. */
export interface Reference {
  readonly kind: 'reference';
  readonly column: Column;
  readonly name: string;
  readonly at: Span;
}

export interface Template extends Traits {
  readonly kind: 'template';
  readonly parts: readonly (string | Scalar)[];
}

export interface Traits {
  readonly type?: Type;
  readonly at?: Span;
  /** The parts are the left operand, this operator, and the right operand. */
  readonly operator?: { readonly name: string; readonly at?: Span };
  /** The parts are a parenthesis, one expression, and a parenthesis. */
  readonly parenthesized?: boolean;
  /** A constant as written, and its value; NULL has none. */
  readonly literal?: { readonly value?: string };
  readonly parameter?: number;
  /** A string, NULL or parameter, which takes its type from its surroundings. */
  readonly untyped?: boolean;
  readonly volatile?: boolean;
  readonly returnsSet?: boolean;
  /** A test of one table's periods, which an index may serve. */
  readonly searches?: { readonly scan: Scan; readonly search: Search };
}

export interface Logic {
  readonly kind: 'logic';
  readonly operator: 'AND' | 'OR' | 'NOT';
  readonly operands: readonly Scalar[];
}

export interface Subquery {
  readonly kind: 'subquery';
  readonly form: 'scalar' | 'array' | 'exists' | 'any' | 'all';
  readonly plan: Plan;
  readonly columns: readonly Column[];
  /** For ANY and ALL. IN is `= ANY`, and a row is its fields. */
  readonly test?: { readonly left: readonly Scalar[]; readonly operator: string };
  /** As the user wrote it, by which GROUP BY recognises it. */
  readonly syntax?: Expression;
  readonly at?: Span;
}

let lastColumnId = 0;

export function column(name: string, type?: Type): Column {
  return { kind: 'column', id: ++lastColumnId, name, type };
}

export function template(parts: Template['parts'], traits: Traits = {}): Template {
  // Spelled out, so that all templates have one shape: that makes translation much faster than spreading would.
  const { type, at, operator, parenthesized, literal, parameter, untyped, volatile, returnsSet, searches } = traits;
  return {
    kind: 'template',
    parts,
    type,
    at,
    operator,
    parenthesized,
    literal,
    parameter,
    untyped,
    volatile,
    returnsSet,
    searches,
  };
}

/**
 * SQL with expressions in it, each in parentheses where it needs them. A list is joined by commas.
 * A string is taken as SQL, so it must be our own or already quoted. Use `and` and `or` for logic.
 */
export function sql(text: TemplateStringsArray, ...values: (Scalar | readonly Scalar[] | string)[]): Template {
  const parts: (string | Scalar)[] = [];
  for (let index = 0; index < text.length; index++) {
    const before = text[index] ?? '';
    if (before) parts.push(before);
    const value = values[index];
    if (value === undefined) continue;
    if (typeof value === 'string') parts.push(value);
    else if (!('kind' in value)) parts.push(...separated(value, ', '));
    else parts.push(value.kind === 'column' || isDelimited(before, text[index + 1] ?? '') ? value : operand(value));
  }
  return template(parts);
}

export function separated<Item>(items: readonly Item[], separator: string): (Item | string)[] {
  const parts: (Item | string)[] = [];
  for (const item of items) {
    if (parts.length > 0) parts.push(separator);
    parts.push(item);
  }
  return parts;
}

/** Whether any expression keeps its meaning between these two pieces of text. */
export function isDelimited(before: string, after: string): boolean {
  return /(^|[(,] ?|\b(WHEN|THEN|ELSE|SELECT) )$/.test(before) && /^($|[),]| (WHEN|THEN|ELSE|END|AS)\b)/.test(after);
}

/** The expression in a form that any operator can be applied to. */
export function operand(scalar: Scalar): Scalar {
  return isTight(scalar) ? scalar : template(['(', scalar, ')'], { parenthesized: true });
}

/** Whether no operator can reach into the expression: outside its brackets it has no space and no sign. */
export function isTight(scalar: Scalar): boolean {
  if (scalar.kind === 'logic') return false;
  if (scalar.kind === 'subquery') return !scalar.test;
  if (scalar.kind !== 'template') return true;
  if (scalar.literal) return !String(scalar.parts[0]).startsWith('-');
  const text = scalar.parts.map((part) => (typeof part === 'string' ? part : 'x')).join('');
  if (/^CASE\b/.test(text) && /\bEND$/.test(text)) return true;
  let depth = 0;
  for (const character of text.replace(/'[^']*'|"[^"]*"/g, '')) {
    if (character === '(' || character === '[') depth++;
    else if (character === ')' || character === ']') depth--;
    else if (depth === 0 && /[\s+\-*/<>=~!@#%^&|`?]/.test(character)) return false;
  }
  return true;
}

/** The expression without its parentheses and without the note of where it was written. */
export function bare(scalar: Scalar): Exclude<Scalar, Reference> {
  if (scalar.kind === 'reference') return scalar.column;
  const inner = scalar.kind === 'template' && scalar.parenthesized ? scalar.parts[1] : undefined;
  return typeof inner === 'object' ? bare(inner) : scalar;
}

export function traitsOf(scalar: Scalar): Traits {
  const inner = bare(scalar);
  return inner.kind === 'template' ? inner : {};
}

export const NULL = template(['NULL'], { literal: {}, untyped: true });
export const TRUE = template(['true'], { literal: { value: 'true' } });
export const FALSE = template(['false'], { literal: { value: 'false' } });

export function text(value: string): Template {
  return template([quoteLiteral(value)], { literal: { value }, untyped: true });
}

export function integer(value: number): Template {
  return template([String(value)], { literal: { value: String(value) } });
}

export function equals(left: Scalar, right: Scalar): Template {
  return template([operand(left), ' = ', operand(right)], { operator: { name: '=' } });
}

/** The conditions that are given, joined by AND. */
export function and(...conditions: (Scalar | undefined)[]): Scalar {
  return allOf(conditions.flatMap(conjuncts));
}

export function allOf(operands: readonly Scalar[]): Scalar {
  return operands.length > 1 ? { kind: 'logic', operator: 'AND', operands } : (operands[0] ?? TRUE);
}

export function or(...conditions: (Scalar | undefined)[]): Scalar {
  const operands = conditions.filter((condition) => condition !== undefined);
  return operands.length > 1 ? { kind: 'logic', operator: 'OR', operands } : (operands[0] ?? FALSE);
}

export function not(condition: Scalar): Scalar {
  return { kind: 'logic', operator: 'NOT', operands: [condition] };
}

export function conjuncts(condition: Scalar | undefined): readonly Scalar[] {
  if (!condition || condition === TRUE) return [];
  const inner = bare(condition);
  return inner.kind === 'logic' && inner.operator === 'AND' ? inner.operands.flatMap(conjuncts) : [condition];
}

/** The expressions directly inside this one. A subquery's plan is not among them. */
export function operandsOf(scalar: Scalar): readonly Scalar[] {
  switch (scalar.kind) {
    case 'column':
      return [];
    case 'reference':
      return [scalar.column];
    case 'template':
      return scalar.parts.filter((part) => typeof part !== 'string');
    case 'logic':
      return scalar.operands;
    case 'subquery':
      return scalar.test?.left ?? [];
  }
}

export function someScalar(scalar: Scalar, test: (scalar: Scalar) => boolean | undefined): boolean {
  if (test(scalar)) return true;
  if (scalar.kind === 'column') return false;
  if (scalar.kind === 'reference') return test(scalar.column) === true;
  for (const part of scalar.kind === 'template' ? scalar.parts : operandsOf(scalar)) {
    if (typeof part !== 'string' && someScalar(part, test)) return true;
  }
  return false;
}

export function hasSubquery(scalar: Scalar): boolean {
  return someScalar(scalar, ({ kind }) => kind === 'subquery');
}

export function hasTrait(scalar: Scalar, trait: 'volatile' | 'returnsSet'): boolean {
  return someScalar(scalar, (inner) => inner.kind === 'template' && inner[trait]);
}

export function mapOperands(scalar: Scalar, change: (operand: Scalar) => Scalar): Scalar {
  switch (scalar.kind) {
    case 'column':
    case 'reference':
      return scalar;
    case 'template':
      return template(
        scalar.parts.map((part) => (typeof part === 'string' ? part : change(part))),
        scalar,
      );
    case 'logic':
      return { ...scalar, operands: scalar.operands.map(change) };
    case 'subquery':
      return scalar.test ? { ...scalar, test: { ...scalar.test, left: scalar.test.left.map(change) } } : scalar;
  }
}
