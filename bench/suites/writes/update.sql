-- A portion update as a careful person writes it for this one table: the key, and the period's start and end.
WITH old AS (
  SELECT ctid, * FROM price WHERE id = $1 AND s < $3 AND e > $2 FOR NO KEY UPDATE
), changed AS (
  UPDATE price SET cents = price.cents + 1, s = greatest(price.s, $2), e = least(price.e, $3)
  FROM old WHERE price.ctid = old.ctid
  RETURNING old.*
)
INSERT INTO price
SELECT id, name, cents, s, $2 FROM changed WHERE s < $2
UNION ALL
SELECT id, name, cents, $3, e FROM changed WHERE e > $3
