<<referencing>>
DECLARE
  period {{range}};
  gap {{multirange}};
  raised text;
BEGIN
  EXIT referencing WHEN TG_NARGS = 0 OR TG_OP = 'DELETE';
  period := {{new_period}};
  EXIT referencing WHEN num_nulls({{new_key}}) > 0 OR isempty(period)
    OR TG_OP = 'UPDATE' AND ({{same_key}}) IS TRUE AND period <@ {{old_period}};

  -- The locks keep the parents as they are until this transaction ends.
  SELECT multirange(referencing.period) - coalesce(range_agg(near.period), '{}') INTO gap FROM (
    {{locked_neighbours}}
  ) AS near;
  WHILE NOT isempty(gap) LOOP
    -- The row may have gone since. And a parent that was split while we waited for it has parts that we did not see.
    gap := multirange(referencing.period) * {{referenced}} - {{locked_parents}};
    IF NOT isempty(referencing.gap - {{parents}}) THEN
      raised := {{store}}.reject('23503', 'own', 'insert or update on table "%2$s" violates foreign key constraint "%1$s"',
        '%4$s is not present in table "%3$s" during %5$s.', ARRAY[{{new_key_text}}], ARRAY[referencing.gap::text]);
    END IF;
  END LOOP;
END;
