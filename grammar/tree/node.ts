import type { Span } from '../span.ts';
import type { DefinitionPart } from './definition.ts';
import type { Expression, ExpressionPart } from './expression.ts';
import type { FromItem, FromPart } from './from.ts';
import type { ModificationPart } from './modification.ts';
import type { QueryBody, QueryPart } from './query.ts';
import type { Statement } from './statement.ts';
import type { TemporalPart } from './temporal.ts';

export interface Syntax<Kind extends string> {
  readonly kind: Kind;
  readonly span: Span;
}

/** The parts of a dotted name, unquoted, case-folded and cut to 63 bytes as PostgreSQL would. */
export type DottedName = readonly string[];

/** Plain PostgreSQL that is passed on as written, from its first token to its last. */
export interface Verbatim extends Syntax<'verbatim'> {
  readonly text: string;
}

export type Node =
  | Statement
  | QueryBody
  | QueryPart
  | Expression
  | ExpressionPart
  | FromItem
  | FromPart
  | ModificationPart
  | DefinitionPart
  | TemporalPart;

export type NodeOf<Kind extends Node['kind']> = Extract<Node, { readonly kind: Kind }>;

/** SQL text, which carries its own spacing, or a child node. */
export type Piece = string | Node;
