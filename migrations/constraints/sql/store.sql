-- What every store has. It calls nothing outside pg_catalog, so no other role's code runs with its owner's rights.

-- Looked up when it is needed, since RENAME CONSTRAINT changes it.
CREATE OR REPLACE FUNCTION {{store}}.constraint_name() RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT k.conname FROM pg_trigger t JOIN pg_constraint k ON k.oid = t.tgconstraint
  WHERE t.tgfoid = to_regprocedure('{{store}}.enforce()') AND t.tgnargs > 0 AND t.tgparentid = 0
  ORDER BY t.oid LIMIT 1
$$;

-- It works from the catalog caches. At REPEATABLE READ, the system tables would give the names of the past.
CREATE OR REPLACE FUNCTION {{store}}.address(relation regclass, column_number integer DEFAULT 0) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT (pg_identify_object_as_address('pg_class'::regclass, relation, column_number)).object_names
$$;

-- The table that an anchor is on. A plan keeps the result as a constant, and so is made again after any DDL on it.
CREATE OR REPLACE FUNCTION {{store}}.anchored(anchor name) RETURNS regclass
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT stxrelid FROM pg_statistic_ext WHERE stxname = anchor AND stxnamespace = '{{store}}'::regnamespace
$$;

-- As with PostgreSQL's own constraints, an error shows values only to a role that could read them anyway.
CREATE OR REPLACE FUNCTION {{store}}.writer_may_read(relation regclass) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT has_table_privilege(writer, relation, 'SELECT') AND (NOT relrowsecurity OR pg_has_role(writer, relowner, 'USAGE'))
  FROM pg_class, coalesce(nullif(current_setting('role'), 'none')::name, session_user) AS writer
  WHERE oid = relation
$$;

CREATE OR REPLACE FUNCTION {{store}}.listing(lines text[]) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT array_to_string(lines[:{{shown}}], E'\n') || CASE WHEN cardinality(lines) > {{shown}} THEN E'\nThere are more.' ELSE '' END
$$;

-- A snapshot from before the constraint, or before a table was rewritten, hides rows that no lock would give away.
CREATE OR REPLACE FUNCTION {{store}}.require_recent_snapshot() RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  store oid := (SELECT oid FROM pg_namespace WHERE nspname = '{{store}}');
BEGIN
  IF store IS NULL
    OR EXISTS (SELECT FROM pg_statistic_ext WHERE stxnamespace = store AND pg_get_statisticsobjdef(oid) IS NULL)
    OR EXISTS (
      SELECT FROM pg_class
      WHERE oid = ANY (to_regclass('{{store}}.locks')::oid || ARRAY(
        SELECT tgrelid FROM pg_trigger WHERE tgfoid = to_regprocedure('{{store}}.enforce()')
      )) AND relfilenode <> pg_relation_filenode(oid))
  THEN
    RAISE serialization_failure USING MESSAGE = 'could not serialize access due to a concurrent schema change';
  END IF;
END $$;
