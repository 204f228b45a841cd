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

export function render(root: Doc): Rendered {
  let sql = '';
  const origins: { readonly start: number; readonly end: number; readonly at: Span }[] = [];
  const write = (doc: Doc, depth: number): void => {
    if (typeof doc === 'string') sql += doc;
    else if (!('kind' in doc)) for (const part of doc) write(part, depth);
    else if (doc.kind === 'break') sql += `\n${'  '.repeat(Math.min(depth, DEEPEST_INDENT))}`;
    else if (doc.kind === 'indent') write(doc.doc, depth + 1);
    else {
      const start = sql.length;
      write(doc.doc, depth);
      origins.push({ start, end: sql.length, at: doc.at });
    }
  };
  write(root, 0);
  // Inner parts end first, so the first match is the innermost.
  return { sql, sourceOffset: (offset) => origins.find(({ start, end }) => start <= offset && offset < end)?.at.start };
}
