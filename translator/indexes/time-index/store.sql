-- The store of a time index. Its tables and functions belong to the table's owner, and call only what is built in.
--
-- The comment on `changes` is its *seal*: a list of the catalog rows that change whenever the table can have changed
-- without the triggers. Nothing reads the store unless the seal holds.
CREATE SCHEMA {{store}};
GRANT USAGE ON SCHEMA {{store}} TO PUBLIC;

CREATE {{persistence}} TABLE {{store}}.changes ({{column_definitions}}, written xid8 NOT NULL DEFAULT pg_current_xact_id());
CREATE INDEX ON {{store}}.changes ({{ordering}});
ALTER TABLE {{store}}.changes REPLICA IDENTITY FULL;

-- A restore of data alone, or a subscription, would bring again what the table's triggers have recorded.
CREATE FUNCTION {{store}}.skip() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
CREATE TRIGGER skip_copies BEFORE INSERT ON {{store}}.changes FOR EACH ROW
WHEN (NEW.written <> pg_current_xact_id()) EXECUTE FUNCTION {{store}}.skip();
ALTER TABLE {{store}}.changes ENABLE ALWAYS TRIGGER skip_copies;

DO $install_{{id}}$
DECLARE
  part oid := {{part}}::regclass;
BEGIN
  -- The part gives the columns' present names. Once it is gone, or another has taken its place, nothing is recorded.
  EXECUTE format(
    'CREATE FUNCTION {{store}}.record() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS %L',
    format('DECLARE part CONSTANT oid := %s;', part) || {{recording}});

  EXECUTE format(
    'CREATE FUNCTION {{store}}.is_readable() RETURNS boolean LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS %L',
    format('DECLARE part CONSTANT oid := %s;', part) || $body$
  indexed oid;
BEGIN
  SELECT i.indrelid INTO indexed FROM pg_index i, pg_namespace store
  WHERE i.indexrelid = part AND store.nspname = '{{store}}'
    AND obj_description('{{store}}.changes'::regclass, 'pg_class') = {{seal}};
  IF NOT FOUND THEN
    RAISE object_not_in_prerequisite_state USING MESSAGE = 'the time_index that this statement reads is out of date',
      HINT = 'Run the temporal statement again.';
  ELSIF NOT has_table_privilege(indexed, 'SELECT') OR row_security_active(indexed)
    OR NOT has_schema_privilege((SELECT relnamespace FROM pg_class WHERE oid = indexed), 'USAGE')
  THEN
    RAISE insufficient_privilege USING MESSAGE = format('permission denied for table %s', indexed::regclass);
  END IF;
  RETURN true;
END $body$);
END $install_{{id}}$;

-- Others read through this, with the rights that they have on the table now.
CREATE VIEW {{store}}.points WITH (security_barrier) AS
SELECT {{columns}} FROM {{store}}.changes WHERE (SELECT {{store}}.is_readable());

CREATE TRIGGER {{store}}_insert AFTER INSERT ON {{table}} REFERENCING NEW TABLE AS new_rows
EXECUTE FUNCTION {{store}}.record();
CREATE TRIGGER {{store}}_update AFTER UPDATE ON {{table}} REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
EXECUTE FUNCTION {{store}}.record();
CREATE TRIGGER {{store}}_delete AFTER DELETE ON {{table}} REFERENCING OLD TABLE AS old_rows
EXECUTE FUNCTION {{store}}.record();
CREATE TRIGGER {{store}}_truncate AFTER TRUNCATE ON {{table}} EXECUTE FUNCTION {{store}}.record();
-- Logical replication fires only row triggers.
CREATE TRIGGER {{store}}_replica AFTER INSERT OR UPDATE OR DELETE ON {{table}} FOR EACH ROW
EXECUTE FUNCTION {{store}}.record();
-- Writes through a parent would fire none of the statement triggers. A table with a trigger like this can get no parent.
CREATE TRIGGER {{store}}_alone AFTER DELETE ON {{table}} REFERENCING OLD TABLE AS old_rows FOR EACH ROW WHEN (false)
EXECUTE FUNCTION {{store}}.record();
ALTER TABLE {{table}} ENABLE ALWAYS TRIGGER {{store}}_truncate, ENABLE REPLICA TRIGGER {{store}}_replica;

DO $hand_over_{{id}}$
DECLARE
  owner regrole := (SELECT relowner FROM pg_class WHERE oid = {{table_name}}::regclass);
  object text;
  grantee text;
BEGIN
  FOREACH object IN ARRAY ARRAY[
    'SCHEMA {{store}}', 'TABLE {{store}}.changes', 'TABLE {{store}}.points',
    'FUNCTION {{store}}.record', 'FUNCTION {{store}}.skip', 'FUNCTION {{store}}.is_readable'
  ] LOOP
    EXECUTE format('ALTER %s OWNER TO %s', object, owner);
  END LOOP;
  -- Default privileges may have given some away.
  FOR grantee IN
    SELECT 'PUBLIC' UNION
    SELECT acl.grantee::regrole::text FROM pg_default_acl, aclexplode(defaclacl) AS acl WHERE acl.grantee NOT IN (0, owner)
  LOOP
    EXECUTE format('REVOKE ALL ON {{store}}.changes, {{store}}.points FROM %s', grantee);
    EXECUTE format('REVOKE ALL ON FUNCTION {{store}}.record FROM %s', grantee);
  END LOOP;
  GRANT SELECT ON {{store}}.points TO PUBLIC;
  GRANT EXECUTE ON FUNCTION {{store}}.is_readable TO PUBLIC;

  EXECUTE format('COMMENT ON TABLE {{store}}.changes IS %L', (
    SELECT 'unfilled ' || {{seal}} FROM pg_index i, pg_namespace store
    WHERE i.indexrelid = {{part}}::regclass AND store.nspname = '{{store}}'));
END $hand_over_{{id}}$
