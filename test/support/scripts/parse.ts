export interface Step {
  readonly verb: string;
  readonly args: readonly string[];
  readonly connection: string;
  readonly statements: readonly string[];
  /** The lines after `----`. */
  readonly expected: readonly string[];
  readonly line: number;
}

export interface Case {
  readonly title: string;
  readonly steps: Step[];
}

/** Reads a script in the format that test/cases/README.md describes. */
export function parseScript(text: string): Case[] {
  const cases: Case[] = [];
  for (const { line, head, body } of blocks(text)) {
    if (head.startsWith('case ')) {
      if (body.length > 0) throw new Error(`line ${line}: a blank line must follow a case's title`);
      cases.push({ title: head.slice('case '.length), steps: [] });
      continue;
    }
    const current = cases.at(-1);
    if (!current) throw new Error(`line ${line}: a script begins with "case TITLE"`);
    const [command = '', connection = 'a'] = head.split(' on ');
    const [verb = '', ...args] = command.split(/\s+/);
    const rule = body.includes('----') ? body.indexOf('----') : body.length;
    const statements = splitAtLineEnds(body.slice(0, rule));
    current.steps.push({ verb, args, connection, statements, expected: body.slice(rule + 1), line });
  }
  return cases;
}

function blocks(text: string): { line: number; head: string; body: string[] }[] {
  const found = [];
  let body: string[] | undefined;
  for (const [index, line] of text.split(/\r?\n/).entries()) {
    if (line.startsWith('#')) continue;
    if (line === '') body = undefined;
    else if (body) body.push(line);
    else {
      body = [];
      found.push({ line: index + 1, head: line.trim(), body });
    }
  }
  return found;
}

function splitAtLineEnds(lines: string[]): string[] {
  return `${lines.join('\n')}\n`
    .split(';\n')
    .map((statement) => statement.trim())
    .filter((statement) => statement !== '');
}
