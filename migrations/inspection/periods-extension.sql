-- The tables that the `periods` extension keeps a history of.
SELECT v.table_name::oid, n.nspname, history.relname, p.start_column_name, p.end_column_name
FROM periods.system_versioning v
JOIN periods.periods p USING (table_name, period_name)
JOIN pg_catalog.pg_class history ON history.oid = v.history_table_name
JOIN pg_catalog.pg_namespace n ON n.oid = history.relnamespace
