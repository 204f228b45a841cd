-- One of everything that atsql stores. Later releases may add to this, but open.test.ts asks the same of every dump.
CREATE TABLE team (id int, name text, since date, until date);
CREATE TABLE staff (id int, team int, pay int, during daterange);
INSERT INTO team VALUES (1, 'Engine', '2018-01-01', '2019-12-31'), (1, 'Core', '2020-01-01', '9999-12-31');
INSERT INTO staff VALUES (1, 1, 10, '[2019-01-01,)'), (2, 1, 20, '[2021-01-01,2022-01-01)');
ALTER TABLE team ADD VALIDTIME (since, until INCLUSIVE) FOREVER '9999-12-31', ADD VALIDTIME PRIMARY KEY (id);
ALTER TABLE staff ADD VALIDTIME (during), ADD VALIDTIME FOREIGN KEY (team) REFERENCES team (id);
ALTER TABLE staff ADD VALIDTIME PERIOD '[2020-01-01,)' CHECK (pay > 0);
CREATE ASSERTION budget VALIDTIME CHECK ((SELECT coalesce(sum(pay), 0) FROM staff) < 100);
CREATE INDEX staff_by_time ON staff USING interval_tree (VALIDTIME);
CREATE INDEX staff_by_period ON staff USING period_space (VALIDTIME);
CREATE INDEX payroll ON staff USING time_index (team, VALIDTIME) INCLUDE (pay);
CREATE VIEW roster AS VALIDTIME SELECT staff.id, name FROM staff JOIN team ON team.id = staff.team;

CREATE TABLE person (id int PRIMARY KEY, email text, gone int);
INSERT INTO person VALUES (1, 'second');
CREATE TABLE past (id int, email text, gone int, since timestamptz, until timestamptz);
INSERT INTO past VALUES (1, 'first', 0, '2019-03-01Z', '2020-03-01Z'), (1, 'second', NULL, '2020-03-01Z', NULL);
ALTER TABLE person ADD TRANSACTIONTIME, IMPORT TRANSACTIONTIME FROM past (since, until);
DROP TABLE past;
ALTER TABLE person SET TRANSACTIONTIME PARTITION EVERY INTERVAL '1 year';
ALTER TABLE person DROP gone;
SET atsql.actor = 'clerk';
UPDATE person SET email = 'third';
RESET atsql.actor;

CREATE TABLE keyless (line text) AS TRANSACTIONTIME;
INSERT INTO keyless VALUES ('twice'), ('twice');
DELETE FROM keyless;

CREATE TABLE price (item text PRIMARY KEY, cents int) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME;
VALIDTIME PERIOD '[2020-01-01,)' INSERT INTO price VALUES ('tea', 100);
VALIDTIME PERIOD '[2022-01-01,)' UPDATE price SET cents = 200;
VALIDTIME PERIOD '[2999-01-01,)' UPDATE price SET cents = 900;
