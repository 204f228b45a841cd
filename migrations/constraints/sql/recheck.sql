IF subject IS NULL THEN
  PERFORM {{store}}.verify('truncating table "%3$s" violates foreign key constraint "%1$s" on table "%2$s"');
ELSE
  DECLARE
    key text;
    orphaned {{multirange}};
  BEGIN
    EXECUTE format('WITH removed AS MATERIALIZED (SELECT ($1::%s).*) ', subject[1]) || {{store}}.fill($query$
      SELECT {{key_text}}, {{orphaned}} FROM removed
    $query$, subject[3]::jsonb) INTO key, orphaned USING subject[2], subject[4];
    IF NOT isempty(orphaned) THEN
      IF {{acts}} THEN
        RAISE serialization_failure USING MESSAGE = 'could not serialize access due to concurrent update';
      END IF;
      PERFORM {{store}}.reject_removal(key, orphaned::text);
    END IF;
  END;
END IF;
