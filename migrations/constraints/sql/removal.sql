-- What happens when rows go from the table that a foreign key references.

CREATE OR REPLACE FUNCTION {{store}}.reject_removal(key text, period text) RETURNS void LANGUAGE plpgsql STABLE AS $$
DECLARE
  raised text;
BEGIN
  raised := {{store}}.reject('23503', 'parent',
    'update or delete on table "%3$s" violates foreign key constraint "%1$s" on table "%2$s"',
    '%4$s is still referenced from table "%2$s" during %5$s.', ARRAY[key], ARRAY[period]);
END $$;

-- Looks for rows that came to reference this one after the snapshot was taken. It travels as text, hence the settings.
CREATE OR REPLACE FUNCTION {{store}}.recheck_removal(names jsonb, removed anyelement, lost {{multirange}}) RETURNS void
LANGUAGE plpgsql SET DateStyle = ISO SET IntervalStyle = postgres SET extra_float_digits = 3 AS $$
BEGIN
  PERFORM {{store}}.recheck(ARRAY[pg_typeof(removed)::text, removed::text, names::text, lost::text]);
END $$;

CREATE OR REPLACE FUNCTION {{store}}.on_statement() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF TG_OP = 'TRUNCATE' THEN
    PERFORM {{store}}.recheck(NULL);
  ELSE
    PERFORM set_config('{{rekeying_setting}}' || stxrelid, CASE WHEN TG_WHEN = 'BEFORE' THEN {{this_statement}} ELSE '' END, true)
    FROM pg_statistic_ext WHERE stxname = 'parent_key_01' AND stxnamespace = '{{store}}'::regnamespace;
  END IF;
  RETURN NULL;
END $$;
