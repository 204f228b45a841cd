import type pg from 'pg';
import { scan } from '../../grammar/index.ts';
import { printPlainSql } from '../../runtime/driver/temporal.ts';
import { type Report, ScriptError } from '../failure.ts';
import { singleLine } from '../output/text.ts';
import { keywordsOf, type Listed, type Work } from './work.ts';

const SEPARATOR = '\n;\n';

/** The plain SQL of some migrations. They are translated as one text, since each needs the tables of those before. */
export async function describeWorks(client: pg.Client, works: readonly Work[]): Promise<string> {
  const statements: (Listed & { work: Work })[] = [];
  for (const work of works) {
    const listed = (await work.list()).flatMap(singly);
    const changesSettings = listed.some(({ sql }) => /^set\b/.test(keywordsOf(sql).join()));
    if (changesSettings) listed.push({ sql: 'RESET ROLE' }, { sql: 'RESET ALL' });
    statements.push(...listed.map((statement) => ({ ...statement, work })));
  }

  const printed: string[] = [];
  const text = statements.map(({ sql }) => sql).join(SEPARATOR);
  await printPlainSql(client, text, (plain) => {
    printed.push(plain.map((sql) => `${sql};\n`).join('') + (statements[printed.length]?.sequel ?? ''));
  }).catch((error: Error & Report) => {
    const failed = statements[printed.length];
    if (!failed) throw error;
    const before = statements.slice(0, printed.length).reduce((sum, { sql }) => sum + [...sql, ...SEPARATOR].length, 0);
    const position = error.position && failed.start !== undefined ? `${Number(error.position) - before}` : undefined;
    throw new ScriptError(Object.assign(error, { position }), failed.work.script, failed.start ?? 0);
  });

  const parts = works.map((work) => {
    const body = printed.filter((_, i) => statements[i]?.work === work).join('');
    return `-- ${singleLine(work.script.name ?? '')}\n${work.begin ? `${work.begin};\n${body}COMMIT;\n` : body}`;
  });
  return parts.join('\n');
}

/** A module can send several statements at once. */
function singly(listed: Listed): Listed[] {
  if (listed.start !== undefined) return [listed];
  return scan(listed.sql).map(({ span }) => ({ ...listed, sql: listed.sql.slice(span.start, span.end) }));
}
