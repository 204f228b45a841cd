-- The same for a portion delete.
WITH old AS (
  DELETE FROM price WHERE id = $1 AND s < $3 AND e > $2 RETURNING *
)
INSERT INTO price
SELECT id, name, cents, s, $2 FROM old WHERE s < $2
UNION ALL
SELECT id, name, cents, $3, e FROM old WHERE e > $3
