import { loadModule, parseSync } from 'libpg-query';
import { mightBeTemporal, parse, scan } from '../../grammar/index.ts';
import { compareTimes } from '../measure.ts';
import { printTable, verdict } from '../report.ts';
import type { Suite } from '../suite.ts';

const BRANCH = `
  SELECT d.name, count(*) FILTER (WHERE s.amount >= 100000) AS high, round(avg(s.amount), 2) AS average,
    sum(CASE WHEN t.title LIKE 'Senior%' THEN 1 ELSE 0 END) AS seniors, rank() OVER (ORDER BY max(s.amount) DESC)
  FROM department AS d JOIN salary AS s USING (dept) LEFT JOIN title AS t ON t.id = s.id
  WHERE s.amount BETWEEN 30000 AND 200000 AND NOT EXISTS (SELECT 1 FROM manager AS m WHERE m.id = s.id)
  GROUP BY d.name HAVING count(*) > 10 AND d.name NOT IN ('Sales', 'Research')`;

const QUERY = `${BRANCH} UNION ALL ${BRANCH}`;

/** Text of about a given length, in shapes that would cost a careless parser more than linear time. */
const SHAPES: Record<string, (length: number) => string> = {
  Queries: (length) => `SELECT 1${repeatTo(length, ` UNION ALL ${BRANCH}`)}`,
  'Rows of VALUES': (length) => `VALUES (0, '')${repeatTo(length, ", (1, 'a')")}`,
  'Subqueries in 190 parentheses': (length) =>
    `SELECT 1${repeatTo(length, `, ${'('.repeat(190)}SELECT 1${') + 1'.repeat(190)}`)}`,
};

const repeatTo = (length: number, text: string): string => text.repeat(Math.ceil(length / text.length));

export default {
  description: 'scanning and parsing, beside libpg-query and at ten times the length',
  async run(bench) {
    await loadModule();
    const ms = await compareTimes(
      {
        'Test for our words': () => mightBeTemporal(QUERY),
        Scan: () => scan(QUERY),
        Parse: () => parse(QUERY),
        'libpg-query': () => parseSync(QUERY),
      },
      { rounds: 300 * bench.options.rounds, warmUp: 1000 },
    );
    printTable(
      [`A query of ${QUERY.length} bytes`, 'Microseconds', 'Of libpg-query'],
      Object.entries(ms).map(([name, time]) => [name, time * 1000, time / ms['libpg-query']]),
    );

    const rows = [];
    for (const [name, shape] of Object.entries(SHAPES)) {
      const [short, long] = [shape(100_000), shape(1_000_000)];
      const times = await compareTimes({ short: () => parse(short), long: () => parse(long) }, bench.options);
      const growth = times.long / times.short;
      rows.push([name, times.short, times.long, growth, verdict(growth, { atMost: 15 })]);
    }
    printTable(['Shape', '0.1 MB, ms', '1 MB, ms', 'Growth', 'Target'], rows);
  },
} satisfies Suite;
