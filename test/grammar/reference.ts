import { loadModule, parseSync } from 'libpg-query';
import { layout, type Node } from '../../grammar/index.ts';

await loadModule();

const POSITIONS = /location$|^stmt_len$|list_(start|end)$/;

/** PostgreSQL's own tree for some text, without positions, or nothing if it is not valid. */
export function referenceTree(sql: string): string | undefined {
  try {
    return JSON.stringify(parseSync(sql).stmts, (key, value) => (POSITIONS.test(key) ? undefined : value));
  } catch {
    return undefined;
  }
}

const OPERATIONS = new Set(
  'binary prefix not junction is between inList quantifiedArray quantifiedSubquery collate setOperation join'.split(
    ' ',
  ),
);

/** Prints each operation in parentheses, so that PostgreSQL reads the grouping that our tree has. */
export function printGrouped(node: Node): string {
  const text = layout(node)
    .map((piece) => (typeof piece === 'string' ? piece : printGrouped(piece)))
    .join('');
  return OPERATIONS.has(node.kind) ? `(${text})` : text;
}
