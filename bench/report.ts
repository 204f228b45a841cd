export type Cell = string | number;

const FIGURE = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

/** Prints a Markdown table, ready for the docs. Numbers get three significant digits. */
export function printTable(headings: readonly string[], rows: readonly (readonly Cell[])[]): void {
  const texts = rows.map((row) => row.map((cell) => (typeof cell === 'number' ? FIGURE.format(cell) : cell)));
  const widths = headings.map((heading, i) => Math.max(3, heading.length, ...texts.map((row) => row[i]?.length ?? 0)));
  const numeric = headings.map((_, i) => rows.some((row) => typeof row[i] === 'number'));
  const rule = widths.map((width, i) => (numeric[i] ? ':'.padStart(width, '-') : '-'.repeat(width)));
  for (const row of [headings, rule, ...texts]) {
    const cells = widths.map((width, i) => (row[i] ?? '')[numeric[i] ? 'padStart' : 'padEnd'](width));
    console.log(`| ${cells.join(' | ')} |`);
  }
  console.log();
}

/** A cell that says whether `figure` meets its target. A miss is reported, and fails nothing. */
export function verdict(figure: number, target: { atMost: number } | { atLeast: number }): string {
  const [met, text] =
    'atMost' in target
      ? [figure <= target.atMost, `at most ${target.atMost}`]
      : [figure >= target.atLeast, `at least ${target.atLeast}`];
  return `${text}: ${met ? 'met' : 'MISSED'}`;
}
