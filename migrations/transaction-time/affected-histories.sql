-- The current user's tables with history or managed valid time that DDL on the tables $1, or on the schemas $2, may affect.
-- It reads only pg_catalog, since the atsql schema may not be installed.
WITH RECURSIVE affected (relation, is_named) AS (
  SELECT pg_catalog.to_regclass(name)::pg_catalog.oid, true
  FROM pg_catalog.json_array_elements_text($1::pg_catalog.json) name
  UNION
  SELECT c.oid, false FROM pg_catalog.pg_class c
  WHERE c.relnamespace IN (SELECT pg_catalog.to_regnamespace(name)
    FROM pg_catalog.json_array_elements_text($2::pg_catalog.json) name)
  UNION
  SELECT i.inhparent, false FROM affected JOIN pg_catalog.pg_inherits i ON i.inhrelid = affected.relation
)
SELECT c.oid, store.nspname, pg_catalog.bool_or(affected.is_named)
FROM affected
JOIN pg_catalog.pg_class c ON c.oid = affected.relation
JOIN pg_catalog.pg_statistic_ext anchor ON anchor.stxrelid = c.oid AND anchor.stxname = 'anchor'
JOIN pg_catalog.pg_namespace store ON store.oid = anchor.stxnamespace
WHERE store.nspname ~ '^atsql_(history|valid)_[0-9]+$' AND pg_catalog.pg_has_role(c.relowner, 'USAGE')
GROUP BY c.oid, store.nspname
