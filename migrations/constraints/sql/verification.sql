EXECUTE {{store}}.fill($query$
  SELECT array_agg(key), array_agg(period::text) FROM (
    {{offenders}}
    LIMIT {{limit}}
  ) AS offender (key, period)$query$, names) INTO keys, periods;
IF keys IS NOT NULL THEN PERFORM {{store}}.reject('{{code}}', 'own', message, {{detail}}, keys, periods); END IF;
