-- The current user's stores that neither a trigger nor a part ties to a table.
SELECT store.nspname FROM pg_catalog.pg_namespace store
WHERE store.nspname ~ '^atsql_index_[0-9a-f]{12}$' AND pg_catalog.pg_has_role(store.nspowner, 'USAGE')
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE pg_catalog.starts_with(tgname, store.nspname))
  AND NOT EXISTS (
    SELECT FROM pg_catalog.pg_index
    WHERE CASE WHEN indexprs IS NOT NULL AND indpred IS NOT NULL
      THEN pg_catalog.pg_get_expr(indexprs, indrelid) ~ (pg_catalog.substr(store.nspname, 13) || ' [0-9]+ [a-z,]*transactiontime') END)
