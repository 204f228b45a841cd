import { type LexicalOptions, scan } from '../../grammar/index.ts';

export interface ScriptItem {
  /** A backslash command runs to the end of its line. */
  readonly kind: 'statement' | 'backslash';
  readonly text: string;
  readonly start: number;
}

const FIRST_WINDOW = 512;
/** Blank space, with the byte-order marks and DOS end-of-file marks that joined files leave between statements. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: Ctrl-Z is the mark
const GAP = /[\s;\x1a]*/y;
const END_OF_DATA = /\n\\\.[ \t]*(\n|$)/g;

/** Takes a script apart one statement at a time, since what a statement does can change how the rest is read. */
export class ScriptReader {
  private offset = 0;

  constructor(private readonly text: string) {}

  next(options?: LexicalOptions): ScriptItem | undefined {
    const item = this.peek(options);
    if (item) this.offset = item.start + item.text.length;
    return item;
  }

  peek(options?: LexicalOptions): ScriptItem | undefined {
    GAP.lastIndex = this.offset;
    const from = this.offset + (GAP.exec(this.text)?.[0].length ?? 0);
    // The first statement in a window is whole once a second begins there.
    for (let size = FIRST_WINDOW; ; size *= 4) {
      const [first, second] = scan(this.text.slice(from, from + size), options);
      const start = from + (first?.span.start ?? 0);
      if (first && this.text[start] === '\\') {
        return { kind: 'backslash', text: this.text.slice(start, this.endOfLine(start)), start };
      }
      if (second || from + size >= this.text.length) {
        return first && { kind: 'statement', text: this.text.slice(start, from + first.span.end), start };
      }
    }
  }

  /** The lines after the last statement, up to a line `\.`. Without one: the rest if `toEnd`, else nothing. */
  copyData(toEnd: boolean): string | undefined {
    const start = this.endOfLine(this.offset);
    END_OF_DATA.lastIndex = start;
    const mark = END_OF_DATA.exec(this.text);
    if (!mark && !toEnd) return undefined;
    if (scan(this.text.slice(this.offset, start)).length > 0) {
      throw new Error('the data of COPY begins on the next line, so no statement may follow it on this one');
    }
    this.offset = mark ? END_OF_DATA.lastIndex : this.text.length;
    return this.text.slice(start + 1, mark ? mark.index + 1 : undefined);
  }

  private endOfLine(offset: number): number {
    const end = this.text.indexOf('\n', offset);
    return end < 0 ? this.text.length : end;
  }
}
