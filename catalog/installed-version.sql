-- The ledger is the body of a function, which is read and never run. Unlike a table's rows it is
-- current at every isolation level, survives a schema-only dump, and cannot run its owner's code.
SELECT pg_catalog.pg_get_function_sqlbody(pg_catalog.to_regprocedure('atsql.version()'))
