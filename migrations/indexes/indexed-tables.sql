-- The current user's tables that have a part of a temporal index or its triggers. A managed table stands for its versions.
SELECT n.nspname, c.relname
FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid IN (
    SELECT COALESCE((SELECT stxrelid FROM pg_catalog.pg_statistic_ext WHERE stxname = 'anchor' AND stxnamespace = t.relnamespace), t.oid)
    FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class t ON t.oid = i.indrelid
    WHERE CASE WHEN i.indexprs IS NOT NULL AND pg_catalog.pg_has_role(t.relowner, 'USAGE')
      THEN pg_catalog.strpos(pg_catalog.pg_get_expr(i.indexprs, i.indrelid), '''atsql ') > 0 END
    UNION
    SELECT tgrelid FROM pg_catalog.pg_trigger WHERE pg_catalog.starts_with(tgname, 'atsql_index_'))
  AND pg_catalog.pg_has_role(c.relowner, 'USAGE')
  AND NOT pg_catalog.pg_is_other_temp_schema(n.oid)
ORDER BY 1, 2
