-- Whether the functions of store $1 that we call run as its owner.
SELECT pg_catalog.bool_and(p.prosecdef AND p.proowner = n.nspowner)
FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
WHERE n.oid = $1::pg_catalog.regnamespace AND p.proname IN ('verify', 'is_compiled', 'prune')
