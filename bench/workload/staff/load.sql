-- Ten thousand invented employees, the same on every run. A period that has not ended ends on 9999-01-01.
SELECT setseed(0.25);

CREATE TEMPORARY TABLE career AS
SELECT emp_no, hired, CASE WHEN random() < 0.2 THEN hired + 200 + (random() * 4000)::int ELSE '9999-01-01' END AS gone,
  hired + 400 + (random() * 6000)::int AS moved, hired + 1500 + (random() * 3000)::int AS promoted,
  (random() * 8)::int AS dept, (ARRAY['Engineer', 'Analyst', 'Clerk'])[1 + emp_no % 3] AS trade,
  38000 + (random() * random() * 70000)::int AS pay
FROM (SELECT emp_no, date '1985-01-01' + (random() * 5400)::int AS hired FROM generate_series(1, 10000) emp_no) e;

CREATE TABLE salary (emp_no int, amount int NOT NULL, from_date date, to_date date NOT NULL, PRIMARY KEY (emp_no, from_date));
INSERT INTO salary
SELECT emp_no, pay + 1400 * year + (random() * 1000)::int, since,
  CASE WHEN since + 365 < '2002-08-01' THEN least(since + 365, gone) ELSE gone END
FROM career, generate_series(0, 17) year, LATERAL (SELECT hired + 365 * year AS since) s
WHERE since < least(gone, '2002-08-01') ORDER BY 1, 3;

CREATE TABLE dept_emp (emp_no int, dept_no text, from_date date NOT NULL, to_date date NOT NULL, PRIMARY KEY (emp_no, dept_no));
INSERT INTO dept_emp
SELECT emp_no, 'd00' || 1 + (dept + step) % 9, since, until
FROM career, LATERAL (SELECT CASE WHEN emp_no % 5 = 0 THEN least(moved, gone) ELSE gone END AS changed) c,
  LATERAL (VALUES (0, hired, changed), (1, changed, gone)) post (step, since, until)
WHERE since < until ORDER BY 1;

CREATE TABLE title (emp_no int, title text, from_date date, to_date date, PRIMARY KEY (emp_no, title, from_date));
INSERT INTO title
SELECT emp_no, rank || trade, since, until
FROM career, LATERAL (SELECT CASE WHEN emp_no % 2 = 0 THEN least(promoted, gone) ELSE gone END AS changed) c,
  LATERAL (VALUES ('', hired, changed), ('Senior ', changed, gone)) post (rank, since, until)
WHERE since < until ORDER BY 1;

CREATE TABLE dept_manager AS
SELECT emp_no, dept_no, from_date + 100 AS from_date, from_date + 1500 AS to_date FROM dept_emp WHERE emp_no % 400 = 1;
