<<referenced>>
DECLARE
  period {{range}};
  keeps_key boolean;
  lost {{multirange}};
  orphaned {{multirange}};
  raised text;
BEGIN
  EXIT referenced WHEN NOT ({{is_parent}}) OR TG_OP = 'INSERT';
  keeps_key := TG_OP = 'DELETE' OR num_nulls({{old_key}}) > 0 OR ({{same_key}}) IS TRUE;
  IF TG_WHEN = 'BEFORE' THEN
    -- A row that moves to another partition will look deleted.
    IF NOT keeps_key THEN PERFORM set_config({{rekeying}}, {{this_statement}}, true); END IF;
    EXIT referenced;
  END IF;
  period := {{old_period}};
  EXIT referenced WHEN num_nulls({{old_key}}) > 0 OR isempty(period)
    OR TG_OP = 'UPDATE' AND keeps_key AND period <@ {{new_period}};
  SELECT multirange(referenced.period) - coalesce(range_agg(near.period), '{}') INTO lost FROM (
    {{neighbours}}
  ) AS near;
  EXIT referenced WHEN isempty(lost);

  -- An action misses the parts of a row that was split while it waited. It gives up if a trigger keeps undoing it.
  FOR attempt IN REVERSE 100..0 LOOP
    orphaned := {{orphaned}};
    EXIT WHEN isempty(orphaned);
    IF attempt = 0 OR NOT ({{acts}}) THEN
      raised := {{store}}.reject_removal({{old_key_text}}, referenced.orphaned::text);
    END IF;
    {{action}}
  END LOOP;
  IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
    PERFORM {{store}}.recheck_removal({{names}}, OLD, referenced.lost);
  END IF;
END;
