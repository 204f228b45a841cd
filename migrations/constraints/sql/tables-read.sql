-- The relations under the view $1, through other views, with their partitions and inheritance children.
WITH RECURSIVE reached (oid) AS (
  SELECT $1::pg_catalog.regclass::pg_catalog.oid
  UNION
  SELECT next.oid FROM reached, LATERAL (
    SELECT d.refobjid FROM pg_catalog.pg_rewrite w
    JOIN pg_catalog.pg_class v ON v.oid = w.ev_class AND v.relkind = 'v'
    JOIN pg_catalog.pg_depend d ON d.classid = w.tableoid AND d.objid = w.oid AND d.refclassid = v.tableoid
    WHERE w.ev_class = reached.oid AND w.ev_type = '1'
    UNION ALL
    SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent = reached.oid
  ) AS next (oid)
)
SELECT n.nspname, c.relname, c.relkind,
  EXISTS (SELECT FROM pg_catalog.pg_inherits WHERE c.relispartition AND inhrelid = c.oid AND inhparent IN (TABLE reached))
FROM reached JOIN pg_catalog.pg_class c USING (oid) JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind <> 'v'
ORDER BY c.oid
