import type { Span } from '../../grammar/index.ts';

/** SQL under construction: text, line breaks, indented parts, and parts that came from a place in the source. */
export type Doc =
  | string
  | readonly Doc[]
  | { readonly kind: 'break' }
  | { readonly kind: 'indent'; readonly doc: Doc }
  | { readonly kind: 'origin'; readonly doc: Doc; readonly at: Span };

export const BREAK: Doc = { kind: 'break' };

export function indent(doc: Doc): Doc {
  return { kind: 'indent', doc };
}

export function origin(at: Span | undefined, doc: Doc): Doc {
  return at ? { kind: 'origin', doc, at } : doc;
}

/** In parentheses, on lines of its own. */
export function nested(doc: Doc): Doc {
  return ['(', indent([BREAK, doc]), BREAK, ')'];
}

export interface Rendered {
  readonly sql: string;
  /** The start of the innermost part of the source that the SQL at this offset came from. */
  sourceOffset(offset: number): number | undefined;
}

// Beyond this the indentation would outgrow the text.
const DEEPEST_INDENT = 30;

interface Origin {
  readonly start: number;
  end: number;
  readonly source: number;
}

export function render(root: Doc): Rendered {
  let sql = '';
  let depth = 0;
  const origins: Origin[] = [];
  // It loops, since a doc can be deeper than the stack. A function is what to do when a part ends.
  const pending: (Doc | (() => void))[] = [root];
  for (let doc = pending.pop(); doc !== undefined; doc = pending.pop()) {
    if (typeof doc === 'string') sql += doc;
    else if (typeof doc === 'function') doc();
    else if (!('kind' in doc)) for (let index = doc.length - 1; index >= 0; index--) pending.push(doc[index] ?? '');
    else if (doc.kind === 'break') sql += `\n${'  '.repeat(Math.min(depth, DEEPEST_INDENT))}`;
    else if (doc.kind === 'indent') {
      depth++;
      pending.push(() => depth--, doc.doc);
    } else {
      const part = { start: sql.length, end: sql.length, source: doc.at.start };
      origins.push(part);
      pending.push(() => {
        part.end = sql.length;
      }, doc.doc);
    }
  }
  return { sql, sourceOffset: offsetsIn(origins) };
}

/** Inner parts start last, so the last match is the innermost. */
function offsetsIn(origins: readonly Origin[]): Rendered['sourceOffset'] {
  return (offset) => origins.findLast(({ start, end }) => start <= offset && offset < end)?.source;
}
