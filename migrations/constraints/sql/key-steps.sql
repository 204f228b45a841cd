<<change>>
DECLARE
  before {{range}} := CASE WHEN TG_OP = 'INSERT' THEN 'empty' ELSE {{old_period}} END;
  after {{range}} := CASE WHEN TG_OP = 'DELETE' THEN 'empty' ELSE {{new_period}} END;
  keeps_key boolean := TG_OP = 'UPDATE' AND ({{same_key}}) IS TRUE;
  reach {{range}} := after;
  shared {{range}};
  is_current boolean;
  raised text;
BEGIN
  EXIT change WHEN keeps_key AND after = before;
  IF NOT keeps_key AND NOT isempty(before) AND num_nulls({{old_key}}) = 0 THEN
    {{lock_old}};
  END IF;
  IF num_nulls({{new_key}}) > 0 THEN
    IF {{primary}} AND NOT isempty(after) THEN
      raised := {{store}}.reject('23502', 'own', 'null value in primary key "%1$s" of relation "%2$s"',
        '%4$s has a null during %5$s.', ARRAY[{{new_key_text}}], ARRAY[change.after::text]);
    END IF;
    EXIT change;
  END IF;
  {{lock_new}};
  EXIT change WHEN isempty(after) OR keeps_key AND after <@ before;

  -- If any rows overlap, two neighbours do, and one of the two has changed. So each change looks at its neighbours.
  LOOP
    SELECT (array_agg(pair.period * pair.earlier) FILTER (WHERE pair.period && pair.earlier))[1], bool_or(pair.period = change.after)
    INTO shared, is_current FROM (
      SELECT near.period, lag(near.period) OVER (ORDER BY near.period) AS earlier FROM (
        {{neighbours}}
      ) AS near
    ) AS pair;
    IF shared IS NOT NULL THEN
      raised := {{store}}.reject('23505', 'own', 'duplicate key value violates unique constraint "%1$s"',
        '%4$s already exists during %5$s.', ARRAY[{{new_key_text}}], ARRAY[change.shared::text]);
    END IF;
    -- A row that has changed again may have stood between two others when the later one was checked.
    EXIT WHEN is_current OR upper_inf(reach);
    reach := {{range}}(lower(after), NULL);
  END LOOP;
END;
