import { commandLayouts, definitionLayouts } from './printer/command.ts';
import { expressionLayouts } from './printer/expression.ts';
import { modificationLayouts } from './printer/modification.ts';
import { fromLayouts, queryLayouts } from './printer/query.ts';
import { type Layouts, type Part, toPieces } from './printer/template.ts';
import { temporalLayouts } from './printer/temporal.ts';
import type { Node, Piece } from './tree/node.ts';

const LAYOUTS: Layouts<Node> = {
  ...expressionLayouts,
  ...queryLayouts,
  ...fromLayouts,
  ...modificationLayouts,
  ...temporalLayouts,
  ...commandLayouts,
  ...definitionLayouts,
};

/**
 * A node's SQL with its children in place, one level deep. Parentheses are nodes, so none are added: whoever puts
 * something else in a child's place must enclose it if it binds less tightly.
 */
export function layout(node: Node): readonly Piece[] {
  return toPieces((LAYOUTS[node.kind] as (node: Node) => Part)(node));
}

/** All of a tree in the order of its text, each node before its parts. It does not recurse, so any depth is safe. */
function traverse(root: Node, visit: (piece: Piece) => void): void {
  const pending: Piece[] = [root];
  for (let piece = pending.pop(); piece !== undefined; piece = pending.pop()) {
    visit(piece);
    if (typeof piece !== 'string') for (const part of layout(piece).toReversed()) pending.push(part);
  }
}

export function print(node: Node): string {
  let text = '';
  traverse(node, (piece) => {
    if (typeof piece === 'string') text += piece;
  });
  return text;
}

export function children(node: Node): Node[] {
  return layout(node).filter((piece) => typeof piece !== 'string');
}

/** A node and all the nodes under it, in the order of the text. */
export function descendants(node: Node): Node[] {
  const nodes: Node[] = [];
  traverse(node, (piece) => {
    if (typeof piece !== 'string') nodes.push(piece);
  });
  return nodes;
}
