-- Each entry is a "-- name:" line, a temporal query, a "-- by hand" line, and plain SQL with the same answer.

-- name: pay by title
VALIDTIME SELECT emp_no, title, amount FROM title JOIN salary USING (emp_no);
-- by hand
SELECT emp_no, title, amount, daterange(greatest(t.from_date, s.from_date), least(t.to_date, s.to_date))
FROM title t JOIN salary s USING (emp_no)
WHERE greatest(t.from_date, s.from_date) < least(t.to_date, s.to_date);

-- name: head count
VALIDTIME SELECT dept_no, count(*) FROM dept_emp GROUP BY dept_no;
-- by hand
SELECT dept_no, heads, daterange(day, next) FROM (
  SELECT dept_no, day, lead(day) OVER days AS next, (sum(sum(change)) OVER days)::bigint AS heads
  FROM dept_emp, LATERAL (VALUES (from_date, 1), (to_date, -1)) event (day, change)
  WHERE from_date < to_date
  GROUP BY dept_no, day WINDOW days AS (PARTITION BY dept_no ORDER BY day)
) running WHERE heads > 0;

-- name: paid while senior
VALIDTIME SELECT emp_no, amount FROM salary WHERE emp_no IN (SELECT emp_no FROM title WHERE title LIKE 'Senior%');
-- by hand
SELECT emp_no, amount, unnest(senior * datemultirange(daterange(from_date, to_date)))
FROM salary JOIN (
  SELECT emp_no, range_agg(daterange(from_date, to_date)) AS senior FROM title WHERE title LIKE 'Senior%' GROUP BY emp_no
) seniors USING (emp_no);

-- name: years of service
VALIDTIME COALESCED SELECT emp_no FROM salary;
-- by hand
SELECT emp_no, unnest(range_agg(daterange(from_date, to_date))) FROM salary GROUP BY emp_no;

-- name: payroll on one day
VALIDTIME AS OF '1998-03-01' SELECT title, sum(amount) FROM title JOIN salary USING (emp_no) GROUP BY title;
-- by hand
SELECT title, sum(amount) FROM title t JOIN salary s USING (emp_no)
WHERE '1998-03-01' >= t.from_date AND '1998-03-01' < t.to_date AND '1998-03-01' >= s.from_date AND '1998-03-01' < s.to_date
GROUP BY title;
