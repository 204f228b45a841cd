-- Whether the store's functions may be called, which they may only if they run as their owner and not as their caller.
SELECT pg_catalog.bool_and(p.prosecdef AND p.proowner = n.nspowner)
FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
WHERE n.oid = $1::pg_catalog.regnamespace AND p.proname IN ('verify', 'is_compiled')
