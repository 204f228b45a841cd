-- The stores that concern any of the relations in $1. If that is null, all stores.
WITH stores AS MATERIALIZED (
  SELECT n.oid, n.nspname, n.nspowner, ARRAY(SELECT p.oid FROM pg_catalog.pg_proc p WHERE p.pronamespace = n.oid) AS routines
  FROM pg_catalog.pg_namespace n
  WHERE pg_catalog.starts_with(n.nspname, 'atsql_constraint_') AND ($1::pg_catalog.oid[] IS NULL OR n.oid IN (
    SELECT stxnamespace FROM pg_catalog.pg_statistic_ext WHERE stxrelid = ANY ($1)
    UNION ALL
    SELECT pronamespace FROM pg_catalog.pg_trigger JOIN pg_catalog.pg_proc p ON p.oid = tgfoid WHERE tgrelid = ANY ($1)
    UNION ALL
    SELECT v.relnamespace FROM pg_catalog.pg_depend d
    JOIN pg_catalog.pg_rewrite w ON w.oid = d.objid AND w.tableoid = d.classid
    JOIN pg_catalog.pg_class v ON v.oid = w.ev_class AND v.tableoid = d.refclassid
    WHERE d.refobjid = ANY ($1)))
)
SELECT pg_catalog.json_build_object(
  'store', store.nspname,
  'owned', pg_catalog.pg_has_role(store.nspowner, 'USAGE'),
  'trigger', (
    SELECT pg_catalog.json_build_object(
      'name', k.conname, 'deferrable', k.condeferrable, 'rule', pg_catalog.encode(t.tgargs, 'escape'),
      'hasOwner', store.nspowner = c.relowner,
      'table', pg_catalog.json_build_object('oid', c.oid::pg_catalog.int8, 'schema', n.nspname, 'name', c.relname))
    FROM pg_catalog.pg_trigger t
    JOIN pg_catalog.pg_constraint k ON k.oid = t.tgconstraint
    JOIN pg_catalog.pg_class c ON c.oid = t.tgrelid
    JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE t.tgfoid = ANY (store.routines) AND t.tgnargs > 0 AND t.tgparentid = 0
    ORDER BY t.oid LIMIT 1),
  'disabledOn', ARRAY(
    SELECT DISTINCT tgrelid::pg_catalog.regclass::pg_catalog.text FROM pg_catalog.pg_trigger
    WHERE tgfoid = ANY (store.routines) AND tgenabled IN ('D', 'R')),
  'anchors', ARRAY(
    SELECT pg_catalog.json_build_object(
      'anchor', s.stxname, 'oid', c.oid::pg_catalog.int8, 'schema', n.nspname, 'name', c.relname, 'column', a.attname)
    FROM pg_catalog.pg_statistic_ext s
    JOIN pg_catalog.pg_class c ON c.oid = s.stxrelid
    JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    LEFT JOIN pg_catalog.pg_depend d ON d.classid = s.tableoid AND d.objid = s.oid AND d.refobjsubid > 0
    LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attnum = d.refobjsubid
    WHERE s.stxnamespace = store.oid ORDER BY s.stxname),
  -- An assertion's own view.
  'view', (
    SELECT pg_catalog.json_build_object('oid', v.oid::pg_catalog.int8, 'schema', n.nspname, 'name', v.relname)
    FROM pg_catalog.pg_class c
    JOIN pg_catalog.pg_rewrite w ON w.ev_class = c.oid
    JOIN pg_catalog.pg_depend d ON d.classid = w.tableoid AND d.objid = w.oid AND d.refclassid = c.tableoid
    JOIN pg_catalog.pg_class v ON v.oid = d.refobjid AND v.relkind = 'v' AND v.oid <> c.oid
    JOIN pg_catalog.pg_namespace n ON n.oid = v.relnamespace
    WHERE c.relnamespace = store.oid AND c.relname = 'violations' LIMIT 1)
)::pg_catalog.text
FROM stores AS store
ORDER BY store.oid
