-- A change of type and a restore both give the part a new OID. Disabling a trigger, or declaring the valid time again,
-- gives a trigger's row a new version.
(SELECT pg_catalog.concat_ws(' ', i.indexrelid, sealed.oid, sealed.relowner, sealed.relpersistence, (
   SELECT pg_catalog.string_agg(t.xmin::pg_catalog.text, ' ' ORDER BY t.tgname)
   FROM pg_catalog.pg_trigger t JOIN pg_catalog.pg_proc f ON f.oid = t.tgfoid
   WHERE t.tgrelid = sealed.oid AND (f.pronamespace = store.oid OR t.tgname = 'atsql_validtime' AND i.indnkeyatts > 1)))
 FROM pg_catalog.pg_class sealed WHERE sealed.oid = i.indrelid)
