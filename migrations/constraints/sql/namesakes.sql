-- The tables on which a trigger of the store $1 is the constraint named $2.
SELECT t.tgrelid::pg_catalog.regclass
FROM pg_catalog.pg_trigger t
JOIN pg_catalog.pg_proc p ON p.oid = t.tgfoid
JOIN pg_catalog.pg_constraint k ON k.oid = t.tgconstraint
WHERE p.pronamespace = $1::pg_catalog.regnamespace AND k.conname = $2 AND t.tgname = $2 AND t.tgparentid = 0
