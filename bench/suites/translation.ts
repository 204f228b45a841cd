import { readCatalog } from '../../catalog/read-catalog.ts';
import { parse } from '../../grammar/index.ts';
import { ClientSession } from '../../runtime/driver/client-session.ts';
import type { ClientInternals } from '../../runtime/driver/internals.ts';
import { translate } from '../../translator/index.ts';
import { compareTimes } from '../measure.ts';
import { printTable, verdict } from '../report.ts';
import type { Suite } from '../suite.ts';
import { GENERATED_DATA, loadData } from '../workload/load.ts';

const REPORT = `
  SELECT d.dept_no, t.title, count(*) AS heads, sum(s.amount) AS payroll, round(avg(s.amount), 2) AS average_pay,
    count(*) FILTER (WHERE s.amount >= 100000) AS six_figures,
    sum(CASE WHEN s.amount < 50000 THEN s.amount * 0.05 WHEN s.amount < 80000 THEN s.amount * 0.03 ELSE 0 END) AS raises,
    sum(CASE WHEN t.title LIKE 'Senior%' THEN 1 ELSE 0 END) AS seniors, sum(s.amount) / 12 AS monthly_payroll
  FROM dept_emp AS d
  JOIN salary AS s ON s.emp_no = d.emp_no
  JOIN title AS t ON t.emp_no = d.emp_no
  WHERE d.dept_no IN ('d001', 'd002', 'd003', 'd004', 'd005', 'd006', 'd007')
    AND s.amount BETWEEN 30000 AND 200000
    AND lower(t.title) NOT LIKE '%trainee%' AND t.title IS DISTINCT FROM 'Contractor'
    AND NOT EXISTS (SELECT 1 FROM dept_manager AS m WHERE m.emp_no = d.emp_no AND m.dept_no = d.dept_no)
  GROUP BY d.dept_no, t.title
  HAVING count(*) > 10 AND sum(s.amount) > 1000000
  ORDER BY d.dept_no, payroll DESC, t.title
  LIMIT 1000`;

const NESTED = `
  WITH pay AS (
    SELECT d.dept_no, s.emp_no, s.amount, rank() OVER (PARTITION BY d.dept_no ORDER BY s.amount DESC) AS place
    FROM dept_emp AS d JOIN salary AS s USING (emp_no)
  ), norms AS (
    SELECT dept_no, avg(amount) AS average, max(amount) AS highest FROM pay GROUP BY dept_no
  )
  SELECT p.dept_no, p.emp_no, p.amount - n.average AS above_average, coalesce(t.title, 'none') AS title,
    (SELECT count(*) FROM dept_manager AS m WHERE m.dept_no = p.dept_no) AS managers
  FROM pay AS p
  JOIN norms AS n ON n.dept_no = p.dept_no
  LEFT JOIN title AS t ON t.emp_no = p.emp_no
  WHERE p.place <= 3 AND p.amount > 0.9 * n.highest
    AND p.emp_no NOT IN (SELECT emp_no FROM dept_manager)
  EXCEPT
  SELECT d.dept_no, d.emp_no, 0, t.title, 0
  FROM dept_emp AS d JOIN title AS t ON t.emp_no = d.emp_no
  WHERE t.title IN ('Contractor', 'Trainee', 'Apprentice') AND d.dept_no NOT IN ('d001', 'd002', 'd003')
  ORDER BY dept_no, above_average DESC, emp_no`;

const QUERIES = {
  'Report, as of an instant': `VALIDTIME AS OF '1995-06-01' ${REPORT}`,
  'Report, sequenced': `VALIDTIME ${REPORT}`,
  'CTEs, window, outer join, subqueries and EXCEPT, sequenced': `VALIDTIME ${NESTED}`,
};

export default {
  description: 'parsing and translating a query of 1 KB, once warm',
  async run(bench) {
    const database = await bench.createDatabase();
    await loadData(await database.connect(), GENERATED_DATA, 1);
    // The session uses parts of the client that `pg` does not publish types for.
    const session = new ClientSession((await database.direct()) as unknown as ClientInternals);

    const rows = [];
    for (const [name, source] of Object.entries(QUERIES)) {
      const catalog = await readCatalog(session, parse(source));
      const ms = await compareTimes(
        { parse: () => parse(source), both: () => translate(parse(source), catalog, { source }) },
        { rounds: 100 * bench.options.rounds, warmUp: 500 },
      );
      rows.push([name, source.length, ms.parse, ms.both, verdict(ms.both, { atMost: 2 })]);
    }
    printTable(['Query', 'Bytes', 'Parse, ms', 'Parse and translate, ms', 'Target'], rows);
  },
} satisfies Suite;
