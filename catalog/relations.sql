SELECT c.oid::pg_catalog.int8 AS oid,
  CASE WHEN n.oid = pg_catalog.pg_my_temp_schema() THEN 'pg_temp' ELSE n.nspname END AS schema,
  c.relname AS name,
  c.relkind AS kind,
  c.relrowsecurity AS "rowSecurity",
  pg_catalog.pg_has_role(c.relowner, 'USAGE') AS owned,
  ARRAY(
    SELECT a.attname
    FROM pg_catalog.pg_constraint k
    JOIN pg_catalog.pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = ANY (k.conkey)
    WHERE k.conrelid = c.oid AND k.contype = 'p'
    ORDER BY pg_catalog.array_position(k.conkey, a.attnum)
  ) AS "primaryKey",
  ARRAY(
    SELECT pg_catalog.json_build_object(
      'name', a.attname,
      'type', a.atttypid::pg_catalog.int8,
      'sql', pg_catalog.format_type(a.atttypid, a.atttypmod),
      'notNull', a.attnotnull,
      'collation', NULLIF(a.attcollation, (SELECT typcollation FROM pg_catalog.pg_type WHERE oid = a.atttypid))
        ::pg_catalog.regcollation,
      'options', a.attoptions)
    FROM pg_catalog.pg_attribute a
    WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
    ORDER BY a.attnum
  ) AS columns,
  CASE WHEN c.relkind = 'v' THEN pg_catalog.json_build_object(
    'definition', pg_catalog.pg_get_viewdef(c.oid),
    'readable', pg_catalog.has_table_privilege(c.oid, 'SELECT'),
    'readsAsAnother', pg_catalog.pg_get_userbyid(c.relowner) <> current_user AND NOT EXISTS (
      SELECT FROM pg_catalog.pg_options_to_table(c.reloptions)
      WHERE CASE WHEN option_name = 'security_invoker' THEN option_value::boolean END))
  END AS view,
  (SELECT inhparent::pg_catalog.int8 FROM pg_catalog.pg_inherits WHERE inhrelid = c.oid AND c.relispartition) AS parent,
  -- See schema/003-history-layout.sql.
  (SELECT store.nspname FROM pg_catalog.pg_statistic_ext JOIN pg_catalog.pg_namespace store ON store.oid = stxnamespace
   WHERE stxrelid = c.oid AND stxname = 'anchor' AND store.nspname ~ '^atsql_history_[0-9]+$' LIMIT 1) AS store,
  -- See declaration.ts.
  (SELECT pg_catalog.json_build_object('carrier', carrier, 'text', label) FROM (
    SELECT tgname, pg_catalog.encode(tgargs, 'escape')
    FROM pg_catalog.pg_trigger WHERE tgrelid = c.oid AND tgname = 'atsql_validtime'
    UNION ALL
    SELECT i.relname, pg_catalog.pg_get_expr(indexprs, indrelid)
    FROM pg_catalog.pg_index JOIN pg_catalog.pg_class i ON i.oid = indexrelid
    WHERE c.relkind = 'm' AND indrelid = c.oid AND pg_catalog.starts_with(i.relname, 'atsql_validtime_')
    LIMIT 1
  ) AS found (carrier, label)) AS label
FROM pg_catalog.pg_class c
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid = ANY ((SELECT relations FROM asked)::pg_catalog.oid[])
