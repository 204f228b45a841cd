-- Writers of the tables take turns at the one row here. At READ COMMITTED, each then sees what those before it wrote.
-- Above, it cannot, and its update of this row fails with 40001.
CREATE UNLOGGED TABLE {{store}}.turn (id boolean PRIMARY KEY DEFAULT true, is_unchecked boolean NOT NULL);

-- Called as each row is written. The argument is there to make the trigger depend on the view.
CREATE FUNCTION {{store}}.note_change(violations regclass) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  INSERT INTO {{store}}.turn VALUES (true, true)
  ON CONFLICT (id) DO UPDATE SET is_unchecked = true WHERE NOT turn.is_unchecked;
  RETURN true;
END $$;

-- The functions in the condition, and its casts between dates and timestamps, mean the same for every writer.
CREATE FUNCTION {{store}}.offenders() RETURNS SETOF {{store}}.violations LANGUAGE plpgsql STABLE
SET search_path = {{path}} SET TimeZone FROM CURRENT SET row_security = off SET jit = off AS $$
BEGIN
  RETURN QUERY EXECUTE 'SELECT * FROM {{store}}.violations';
END $$;

-- In `message`, %1$s is the constraint and %2$s the table that it is on, if any.
CREATE FUNCTION {{store}}.verify(message text) RETURNS void
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  offenders {{store}}.violations[] := ARRAY(SELECT v FROM {{store}}.offenders() AS v);
  name text;
  own text[];
  shows_rows boolean;
BEGIN
  IF cardinality(offenders) = 0 THEN RETURN; END IF;
  name := {{store}}.constraint_name();
  own := {{store}}.address({{store}}.anchored('own_table'));
  SELECT bool_and({{store}}.writer_may_read(tgrelid)) INTO shows_rows
  FROM pg_trigger WHERE tgfoid = '{{store}}.enforce()'::regprocedure AND tgnargs > 0 AND tgparentid = 0;
  RAISE check_violation USING CONSTRAINT = name, SCHEMA = coalesce(own[1], ''), TABLE = coalesce(own[2], ''),
    MESSAGE = format(message, name, own[2]),
    DETAIL = {{store}}.listing(ARRAY(
      SELECT format('It fails%s during %s.', CASE WHEN shows_rows THEN ' for ' || v.offender END, v.period) FROM unnest(offenders) AS v
    ));
END $$;

-- Of the rows that one statement wrote, only the first to come here finds anything to do.
CREATE FUNCTION {{store}}.enforce() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF TG_LEVEL = 'STATEMENT' THEN PERFORM {{store}}.note_change(NULL); END IF;
  IF TG_WHEN = 'BEFORE' THEN RETURN NULL; END IF;
  UPDATE {{store}}.turn SET is_unchecked = false WHERE id AND is_unchecked;
  IF NOT FOUND THEN RETURN NULL; END IF;
  IF current_setting('transaction_isolation') <> 'read committed' THEN PERFORM {{store}}.require_recent_snapshot(); END IF;
  PERFORM {{store}}.verify({{message}});
  RETURN NULL;
END $$;
