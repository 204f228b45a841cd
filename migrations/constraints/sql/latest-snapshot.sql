-- Runs some statements on the latest committed state, which a REPEATABLE READ transaction cannot otherwise see.
--
-- PostgreSQL's own foreign keys need that state too, and run their ON DELETE actions on it. A STABLE function reads
-- with the snapshot of the statement that calls it. So we set off such an action, and do our reading in its trigger.
CREATE UNLOGGED TABLE IF NOT EXISTS {{store}}.{{name}} (
  id uuid PRIMARY KEY,
  cause uuid UNIQUE REFERENCES {{store}}.{{name}} ON DELETE CASCADE,
  subject text[]
);

CREATE OR REPLACE FUNCTION {{store}}.{{name}}_reader() RETURNS trigger
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $reader$
DECLARE
  subject text[] := OLD.subject;
BEGIN
  {{statements}}
  RETURN OLD;
END $reader$;

CREATE OR REPLACE TRIGGER reader BEFORE DELETE ON {{store}}.{{name}}
FOR EACH ROW WHEN (OLD.cause IS NOT NULL) EXECUTE FUNCTION {{store}}.{{name}}_reader();

CREATE OR REPLACE FUNCTION {{store}}.{{name}}(subject text[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  first uuid := gen_random_uuid();
BEGIN
  INSERT INTO {{store}}.{{name}} VALUES (first, NULL, NULL), (gen_random_uuid(), first, {{name}}.subject);
  DELETE FROM {{store}}.{{name}} WHERE id = first;
END $$;
