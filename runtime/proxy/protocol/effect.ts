import { scan } from '../../../grammar/index.ts';

/** What a plain statement does that the proxy has to follow. */
export type Effect =
  /** Opens a transaction block, ends one, or (ROLLBACK TO, AND CHAIN) leaves the session in a usable one. */
  | { readonly kind: 'begin' | 'end' | 'resume' }
  /** May ask the client for data. */
  | { readonly kind: 'copy' }
  /** Drops one prepared statement, or all. */
  | { readonly kind: 'deallocate'; readonly name?: string };

/** One of the words below, or a comment that may hide it. */
const TELLING_START = /^[\s;]*(?:--|\/\*|abort|begin|commit|copy|deallocate|discard|end|prepare|rollback|start)/i;
const LAST_NAME = /(?:"((?:[^"]|"")+)"|([\w$]+))$/;

export function effectOf(text: string): Effect | undefined {
  return TELLING_START.test(text) ? effectsOf(text)[0] : undefined;
}

/** The effect of each statement in the text. */
export function effectsOf(text: string): (Effect | undefined)[] {
  return scan(text).map(({ keywords, span }) => classify(keywords, text.slice(span.start, span.end)));
}

export function opensOrEndsBlock(effect: Effect | undefined): boolean {
  return effect?.kind === 'begin' || effect?.kind === 'end';
}

function classify([first, ...rest]: readonly string[], text: string): Effect | undefined {
  switch (first) {
    case 'begin':
    case 'start':
      return { kind: 'begin' };
    case 'commit':
    case 'end':
    case 'rollback':
    case 'abort':
      return { kind: rest.includes('to') || (rest.includes('chain') && !rest.includes('no')) ? 'resume' : 'end' };
    case 'prepare':
      return rest[0] === 'transaction' && !rest.includes('as') ? { kind: 'end' } : undefined;
    case 'copy':
      return /^copy\s*\(/i.test(text) ? undefined : { kind: 'copy' };
    case 'discard':
      return rest[0] === 'all' ? { kind: 'deallocate' } : undefined;
    case 'deallocate': {
      const [, quoted, bare] = LAST_NAME.exec(text) ?? [];
      const name = quoted?.replaceAll('""', '"') ?? bare?.toLowerCase();
      if (name === undefined) return undefined;
      return bare && name === 'all' ? { kind: 'deallocate' } : { kind: 'deallocate', name };
    }
    default:
      return undefined;
  }
}
