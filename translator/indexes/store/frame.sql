-- A *store* is a schema in which an index keeps tables. They belong to the indexed table's owner. Others read them
-- through views, with the rights that they have on that table now.
--
-- The schema's comment is its *seal*: a list of the catalog rows that change whenever the table can have changed
-- without the store. Nothing reads a store unless the seal holds.
DECLARE
  part oid := {{part}}::regclass;
  owner regrole := (SELECT relowner FROM pg_class WHERE oid = {{table_name}}::regclass);
  object record;
  grantee text;
BEGIN
CREATE SCHEMA {{store}};
GRANT USAGE ON SCHEMA {{store}} TO PUBLIC;
EXECUTE format('CREATE FUNCTION {{store}}.part() RETURNS oid IMMUTABLE PARALLEL SAFE RETURN %L::oid', part);

CREATE FUNCTION {{store}}.is_readable() RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  indexed oid;
BEGIN
  SELECT i.indrelid INTO indexed FROM pg_index i, pg_namespace store
  WHERE i.indexrelid = {{store}}.part() AND store.nspname = '{{store}}'
    AND obj_description(store.oid, 'pg_namespace') = {{seal}};
  IF NOT FOUND THEN
    RAISE object_not_in_prerequisite_state USING MESSAGE = 'the index that this statement reads is out of date',
      HINT = 'Run the temporal statement again.';
  ELSIF NOT has_table_privilege(indexed, 'SELECT') OR row_security_active(indexed)
    OR NOT has_schema_privilege((SELECT relnamespace FROM pg_class WHERE oid = indexed), 'USAGE')
  THEN
    RAISE insufficient_privilege USING MESSAGE = format('permission denied for table %s', indexed::regclass);
  END IF;
  RETURN true;
END $$;

{{contents}}

EXECUTE format('ALTER SCHEMA {{store}} OWNER TO %s', owner);
FOR object IN
  SELECT format('TABLE {{store}}.%I', relname) AS name, CASE WHEN relkind = 'v' THEN 'SELECT' END AS shared
  FROM pg_class WHERE relnamespace = '{{store}}'::regnamespace AND relkind IN ('r', 'v')
  UNION ALL
  SELECT format('FUNCTION %s', oid::regprocedure), CASE WHEN provolatile <> 'v' THEN 'EXECUTE' END
  FROM pg_proc WHERE pronamespace = '{{store}}'::regnamespace
LOOP
  EXECUTE format('ALTER %s OWNER TO %s', object.name, owner);
  -- Default privileges may have given some away.
  FOR grantee IN
    SELECT 'PUBLIC' UNION
    SELECT acl.grantee::regrole::text FROM pg_default_acl, aclexplode(defaclacl) AS acl WHERE acl.grantee NOT IN (0, owner)
  LOOP
    EXECUTE format('REVOKE ALL ON %s FROM %s', object.name, grantee);
  END LOOP;
  CONTINUE WHEN object.shared IS NULL;
  EXECUTE format('GRANT %s ON %s TO PUBLIC', object.shared, object.name);
END LOOP;

EXECUTE format('COMMENT ON SCHEMA {{store}} IS %L', (
  SELECT 'unfilled ' || {{seal}} FROM pg_index i, pg_namespace store
  WHERE i.indexrelid = part AND store.nspname = '{{store}}'));
END
