-- The relations that carry a declaration of valid time: see catalog/declaration.ts.
SELECT n.nspname, c.relname
FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE c.relpersistence <> 't' AND c.oid IN (
  SELECT t.tgrelid FROM pg_catalog.pg_trigger t WHERE t.tgname = 'atsql_validtime'
  UNION
  SELECT i.indrelid FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class x ON x.oid = i.indexrelid
  WHERE pg_catalog.starts_with(x.relname, 'atsql_validtime_')
)
ORDER BY 1, 2
