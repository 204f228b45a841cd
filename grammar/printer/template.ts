import { quoteName } from '../quote.ts';
import type { Node, NodeOf, Piece } from '../tree/node.ts';

/** What a template takes. `false` and `undefined` are left out, so an optional part can be written `a && b`. */
export type Part = Piece | false | undefined | readonly Part[];

/** How each of some kinds of node is written. A kind that is missing fails to compile. */
export type Layouts<Family extends Node> = { readonly [Kind in Family['kind']]: (node: NodeOf<Kind>) => Part };

export function sql(texts: TemplateStringsArray, ...parts: readonly Part[]): Part {
  const joined: Part[] = [texts[0]];
  for (let index = 0; index < parts.length; index++) joined.push(parts[index], texts[index + 1]);
  return joined;
}

/** The parts that are present, with a separator between them. */
export function separated(parts: readonly Part[], separator: string): Part {
  const joined: Part[] = [];
  for (const part of parts) {
    if (isAbsent(part)) continue;
    if (joined.length > 0) joined.push(separator);
    joined.push(part);
  }
  return joined;
}

export const commas = (parts: readonly Part[]): Part => separated(parts, ', ');

export const spaced = (...parts: readonly Part[]): Part => separated(parts, ' ');

/** Keywords and what follows them, or nothing if that is absent. */
export function clause(keywords: string, content: Part): Part {
  return !isAbsent(content) && [keywords, ' ', content];
}

/** A list in parentheses, or nothing if it is empty. */
export function tuple(parts: readonly Part[]): Part {
  return parts.length > 0 && ['(', commas(parts), ')'];
}

export const names = (list: readonly string[]): string[] => list.map(quoteName);

export const optionalName = (name: string | undefined): Part => name !== undefined && quoteName(name);

function isAbsent(part: Part): boolean {
  return !part || (isList(part) && part.length === 0);
}

function isList(part: Part): part is readonly Part[] {
  return Array.isArray(part);
}

/** Flattens a part, and joins neighbouring strings. */
export function toPieces(part: Part, pieces: Piece[] = []): Piece[] {
  if (isList(part)) {
    for (const inner of part) toPieces(inner, pieces);
  } else if (part) {
    const last = pieces.at(-1);
    if (typeof part === 'string' && typeof last === 'string') pieces[pieces.length - 1] = last + part;
    else pieces.push(part);
  }
  return pieces;
}
