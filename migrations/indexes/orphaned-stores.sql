SELECT store.nspname FROM pg_catalog.pg_namespace store
WHERE store.nspname ~ '^atsql_index_[0-9a-f]{12}$' AND pg_catalog.pg_has_role(store.nspowner, 'USAGE') AND NOT EXISTS (
  SELECT FROM pg_catalog.pg_trigger t
  JOIN pg_catalog.pg_proc f ON f.oid = t.tgfoid
  JOIN pg_catalog.pg_class c ON c.oid = t.tgrelid
  WHERE f.pronamespace = store.oid AND c.relnamespace <> store.oid)
