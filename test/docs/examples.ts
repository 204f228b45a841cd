export interface Block {
  readonly language: string;
  /** The words after the language. */
  readonly words: readonly string[];
  readonly body: string;
  readonly line: number;
  /** Where the body lies in the page. */
  readonly start: number;
}

export interface Example extends Block {
  /** The `text` block straight after it. */
  readonly printed?: Block;
}

const FENCED = /^```(.*)\n([\s\S]*?)^```$/gm;

export function examplesOf(page: string): Example[] {
  const blocks = [...page.matchAll(FENCED)].map(({ 1: info = '', 2: body = '', index }): Block => {
    const [language = '', ...words] = info.split(' ');
    return {
      language,
      words,
      body,
      start: page.indexOf('\n', index) + 1,
      line: page.slice(0, index).split('\n').length,
    };
  });
  return blocks.map((block, i) => {
    const next = blocks[i + 1];
    const adjacent = next && page.slice(block.start + block.body.length, next.start) === '```\n\n```text\n';
    return adjacent ? { ...block, printed: next } : block;
  });
}

/** The commands of a `console` block, each with the lines under it. A `\` at a line's end continues a command. */
export function commandsOf(body: string): { command: string; printed: string }[] {
  return body
    .split(/^\$ /m)
    .slice(1)
    .map((entry) => {
      const command = /^(.*\\\n)*.*/.exec(entry)?.[0] ?? '';
      return { command, printed: entry.slice(command.length + 1) };
    });
}

/** Space at the ends of lines, and blank lines at the end, do not count. */
export function tidy(output: string): string {
  return output.replace(/[ \t]+$/gm, '').trimEnd();
}

/** A `…` in `documented` stands for anything within a line. */
export function matches(documented: string, actual: string): boolean {
  const pattern = tidy(documented)
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replaceAll('…', '.*');
  return new RegExp(`^${pattern}$`).test(tidy(actual));
}
