/** What `atsql inspect` prints. Only a statement runs: the rest become comments. */
export interface Line {
  readonly kind: 'statement' | 'suggestion' | 'note' | 'doubt';
  readonly text: string;
}

/** A statement, without its `;`. If it is not `sure`, the reader must uncomment it. */
export function statement(text: string, sure = true): Line {
  return { kind: sure ? 'statement' : 'suggestion', text };
}

export function note(text: string): Line {
  return { kind: 'note', text };
}

export function doubt(text: string): Line {
  return { kind: 'doubt', text };
}

export function counted(count: number, noun = 'row'): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** The rows that are listed for one finding. */
export const EXAMPLES = 5;

export function examples(shown: readonly string[], total: number): Line[] {
  const rest = total > shown.length ? [`and ${(total - shown.length).toLocaleString('en')} more`] : [];
  return [...shown, ...rest].map((text) => note(`  ${text}`));
}
