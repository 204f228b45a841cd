/** A stretch of source text in UTF-16 offsets. The end is exclusive. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export function wholeOf(text: string): Span {
  return { start: 0, end: text.length };
}
