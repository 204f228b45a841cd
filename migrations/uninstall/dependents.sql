-- The user's objects that dropping these schemas would take along, and whether each is only a view or a routine.
-- $1 is a JSON array of the schemas. Our triggers on the user's tables go with their functions, and are not listed.
WITH ours AS (SELECT pg_catalog.jsonb_array_elements_text($1::jsonb) AS schema)
SELECT DISTINCT
  CASE WHEN view.oid IS NULL THEN pg_catalog.pg_describe_object(d.classid, d.objid, d.objsubid)
       ELSE pg_catalog.pg_describe_object(view.tableoid, view.oid, 0) END,
  view.oid IS NOT NULL OR dependent.type IN ('function', 'procedure')
FROM pg_catalog.pg_depend d
CROSS JOIN pg_catalog.pg_identify_object(d.refclassid, d.refobjid, 0) needed
CROSS JOIN pg_catalog.pg_identify_object(d.classid, d.objid, 0) dependent
LEFT JOIN pg_catalog.pg_rewrite r ON r.tableoid = d.classid AND r.oid = d.objid AND r.rulename = '_RETURN'
LEFT JOIN pg_catalog.pg_class view ON view.oid = r.ev_class
WHERE d.deptype = 'n' AND d.refobjid >= 16384
  AND needed.schema IN (TABLE ours)
  -- A rule, trigger, default or policy has no schema of its own, but its address begins with its table's.
  AND coalesce(dependent.schema, (pg_catalog.pg_identify_object_as_address(d.classid, d.objid, 0)).object_names[1])
    NOT IN (TABLE ours)
  AND NOT (dependent.type = 'trigger' AND needed.type = 'function')
ORDER BY 1
