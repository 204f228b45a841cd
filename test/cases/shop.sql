-- A small shop whose rows touch, overlap, repeat, stay open and hold NULLs. Periods are [s, e).
CREATE TYPE mood AS ENUM ('calm', 'busy', 'wild');
CREATE DOMAIN cents AS int CHECK (VALUE >= 0);
CREATE TYPE pair AS (low int, high int);
CREATE TABLE clerk (id int, name varchar(8), store int, boss int, wage numeric, mood mood, tags text[], doc json, s int, e int);
CREATE TABLE store (id bigint PRIMARY KEY, town text, rent cents, hours pair, doc json, s int, e int);
CREATE TABLE sale (clerk int, amount numeric(6,2), weight real, took interval, s int, e int);
CREATE TABLE town (name text, size int);
INSERT INTO clerk VALUES
  (1, 'ann', 1, NULL, 10.0, 'calm', '{a,b}', '{"k": 1}', NULL, 4), (1, 'ann', 2, NULL, 10.00, 'busy', '{b}', '{"k": 2}', 4, NULL),
  (2, 'bo', 1, 1, 7.5, 'wild', '{}', '[]', 2, 6), (2, 'bo', 1, 1, 7.5, 'wild', '{}', '[]', 2, 6),
  (3, 'cy', NULL, 4, NULL, NULL, NULL, NULL, 3, 9), (4, 'di', 2, 3, 12, 'calm', '{c}', '{"k": 1}', 5, 8),
  (5, 'ed', 1, 2, 1, 'busy', '{a}', '{}', 7, 7), (6, NULL, 3, 2, 'NaN', 'busy', '{a}', '{}', 1, 3);
INSERT INTO store VALUES (1, 'Oslo', 100, '(9,17)', '{}', 0, 7), (2, 'Rome', 80, '(8,20)', '[1]', 3, NULL), (3, NULL, NULL, NULL, NULL, 6, 8);
INSERT INTO sale VALUES (1, 5.25, 0.5, '1 day', 1, 5), (1, 1, 1e20, '24 hours', 3, 4), (2, NULL, 2, '1 hour', 2, 8), (NULL, 3, NULL, NULL, 6, 7), (4, 2.5, 1, '3 hours', 5, 10);
INSERT INTO town VALUES ('Oslo', 2), ('Rome', 3), ('Bern', 1);
CREATE FUNCTION times(a numeric, b numeric) RETURNS numeric IMMUTABLE STRICT RETURN a * b;
CREATE AGGREGATE product(numeric) (sfunc = times, stype = numeric, initcond = '1');
CREATE FUNCTION halves(n int, OUT part int, OUT rest int) RETURNS SETOF record IMMUTABLE LANGUAGE sql AS 'SELECT i, n - i FROM generate_series(1, n / 2) i';
CREATE FUNCTION around(n int) RETURNS pair IMMUTABLE RETURN ROW(n - 1, n + 1)::pair;
CREATE VIEW staffed AS SELECT st.town, count(c.id) AS clerks FROM store st LEFT JOIN clerk c ON c.store = st.id GROUP BY st.town;
CREATE VIEW crowded (place) AS SELECT town FROM staffed WHERE clerks > 1;
