-- The first of the tables in $2 that the owner of table $1 cannot both read in full and lock rows of.
SELECT owner.rolname, c.relname, is_hidden
FROM pg_catalog.pg_class own
JOIN pg_catalog.pg_roles owner ON owner.oid = own.relowner,
  pg_catalog.json_array_elements_text($2) AS listed (name)
JOIN pg_catalog.pg_class c ON c.oid = listed.name::pg_catalog.regclass,
  LATERAL (
    SELECT c.relrowsecurity AND NOT (owner.rolbypassrls OR owner.rolsuper)
      AND (c.relforcerowsecurity OR NOT pg_catalog.pg_has_role(owner.oid, c.relowner, 'USAGE'))
  ) AS security (is_hidden)
WHERE own.oid = $1::pg_catalog.regclass AND (is_hidden
  OR NOT pg_catalog.has_table_privilege(owner.oid, c.oid, 'SELECT')
  OR NOT pg_catalog.has_any_column_privilege(owner.oid, c.oid, 'UPDATE'))
LIMIT 1
