-- A store belongs to its table's owner, whoever made it, and its functions are nobody else's to call.
DECLARE
  owner regrole := (SELECT relowner FROM pg_catalog.pg_class WHERE oid = {{table}}::pg_catalog.regclass);
  store regnamespace := '{{store}}';
  object text;
BEGIN
  EXECUTE pg_catalog.format('ALTER SCHEMA {{store}} OWNER TO %s', owner);
  FOR object IN
    SELECT pg_catalog.format('TABLE {{store}}.%I', relname) FROM pg_catalog.pg_class WHERE relnamespace = store AND relkind IN ('r', 'v')
    UNION ALL
    SELECT pg_catalog.format('FUNCTION %s', oid::pg_catalog.regprocedure) FROM pg_catalog.pg_proc WHERE pronamespace = store
    UNION ALL
    SELECT pg_catalog.format('STATISTICS {{store}}.%I', stxname) FROM pg_catalog.pg_statistic_ext WHERE stxnamespace = store
    UNION ALL
    SELECT 'VIEW ' || name FROM CAST({{view}} AS text) AS name WHERE name IS NOT NULL
  LOOP
    EXECUTE pg_catalog.format('ALTER %s OWNER TO %s', object, owner);
  END LOOP;
  REVOKE ALL ON ALL FUNCTIONS IN SCHEMA {{store}} FROM PUBLIC;
  IF pg_catalog.to_regproc('{{store}}.note_change') IS NOT NULL THEN
    GRANT EXECUTE ON FUNCTION {{store}}.note_change TO PUBLIC;
  END IF;
END
