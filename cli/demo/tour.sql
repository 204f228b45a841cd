-- atsql is temporal SQL for the PostgreSQL you already run. This tour runs on
-- a real server, which is thrown away at the end.

-- Here are two ordinary tables with from and to columns. NULL is an open end.
CREATE TABLE staff (name text, team text, pay int, since date, until date);
INSERT INTO staff VALUES
  ('Ada',   'Engine', 60, '2018-01-01', '2021-01-01'),
  ('Ada',   'Engine', 85, '2021-01-01', NULL),
  ('Brook', 'Engine', 55, '2019-07-01', '2022-07-01'),
  ('Brook', 'Design', 70, '2022-07-01', NULL),
  ('Cyril', 'Design', 65, '2019-01-01', '2024-01-01'),
  ('Dara',  'Engine', 90, '2020-04-01', '2023-04-01');
CREATE TABLE budget (team text, amount int, since date, until date);
INSERT INTO budget VALUES
  ('Engine', 150, '2018-01-01', '2021-07-01'),
  ('Engine', 240, '2021-07-01', NULL),
  ('Design', 120, '2019-01-01', NULL);

-- Declare their periods once. No row moves, and plain SQL works as before.
ALTER TABLE staff ADD VALIDTIME (since, until);
ALTER TABLE budget ADD VALIDTIME (since, until);

-- Put VALIDTIME before a query, and each row says when it held.
VALIDTIME SELECT name, team FROM staff ORDER BY name, validtime;

-- COALESCED merges equal rows whose periods meet.
VALIDTIME COALESCED SELECT name FROM staff ORDER BY name;

-- Aggregates are answered at every instant.
VALIDTIME SELECT team, sum(pay) FROM staff GROUP BY team ORDER BY team;

-- So are joins, HAVING and subqueries. When was a team over its budget?
VALIDTIME COALESCED
SELECT team FROM staff JOIN budget USING (team)
GROUP BY team, amount HAVING sum(pay) > amount;

-- Who was the best paid, and when?
VALIDTIME COALESCED
SELECT name FROM staff WHERE pay = (SELECT max(pay) FROM staff)
ORDER BY validtime;

-- Or ask about one day.
VALIDTIME AS OF '2022-01-01' SELECT * FROM staff ORDER BY name;

-- The other axis is transaction time: what the database held, and when. One
-- statement makes a table remember, whichever client writes to it.
CREATE TABLE account (owner text PRIMARY KEY, balance int);
ALTER TABLE account ADD TRANSACTIONTIME;
INSERT INTO account VALUES ('Ada', 100), ('Brook', 50);

-- Someone forgets a WHERE clause.
UPDATE account SET balance = 0;

-- Nothing is lost: every version is still there to query.
NONSEQUENCED TRANSACTIONTIME
SELECT owner, balance, END(TRANSACTIONTIME(account)) AS replaced
FROM account ORDER BY owner, replaced;

-- A table with no period columns can have both axes. It holds the rows that
-- are valid now, so its application never notices.
CREATE TABLE salary (name text PRIMARY KEY, pay int)
  AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME;
VALIDTIME PERIOD('2022-01-01', NULL) INSERT INTO salary VALUES ('Ada', 60);

-- Payroll runs. Only afterwards does word come of a raise back in July 2023.
CREATE TABLE payroll (ran_at timestamptz);
INSERT INTO payroll VALUES (now());
VALIDTIME PERIOD('2023-07-01', NULL) UPDATE salary SET pay = 90;

-- Both beliefs are kept: what payroll went by, and what is known now.
VALIDTIME
SELECT 'known now' AS belief, pay FROM salary
UNION ALL
SELECT 'at payroll', pay
FROM payroll, salary FOR TRANSACTIONTIME AS OF ran_at
ORDER BY belief, validtime;

-- To try your own data: atsql sql --database-url postgres://user@host/database
