-- The session's search path, with nothing in it that depends on who asks.
SELECT pg_catalog.concat_ws(', ', pg_catalog.string_agg(pg_catalog.quote_ident(name), ', '), 'pg_temp')
FROM pg_catalog.unnest(pg_catalog.current_schemas(false)) AS name
WHERE NOT pg_catalog.starts_with(name, 'pg_temp')
