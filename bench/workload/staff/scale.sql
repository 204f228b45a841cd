-- Each further copy is the same staff under new numbers, a little better paid.
INSERT INTO salary SELECT emp_no + 10000 * copy, amount + 3 * copy, from_date, to_date
FROM generate_series(1, :copies - 1) copy, salary ORDER BY 1, 3;
INSERT INTO dept_emp SELECT emp_no + 10000 * copy, dept_no, from_date, to_date
FROM generate_series(1, :copies - 1) copy, dept_emp ORDER BY 1;
INSERT INTO title SELECT emp_no + 10000 * copy, title, from_date, to_date
FROM generate_series(1, :copies - 1) copy, title ORDER BY 1;
