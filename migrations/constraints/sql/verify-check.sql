#variable_conflict use_column
DECLARE
  offenders text[] := ARRAY(
    SELECT pg_catalog.format('It fails for %s during %s.', ROW({{columns}}), {{period}})
    FROM {{rows}} WHERE NOT ({{holds}})
    LIMIT {{shown}} + 1);
BEGIN
  IF pg_catalog.cardinality(offenders) = 0 THEN RETURN; END IF;
  RAISE check_violation USING CONSTRAINT = {{name}}, SCHEMA = {{schema}}, TABLE = {{table}}, MESSAGE = {{message}},
    DETAIL = pg_catalog.array_to_string(offenders[:{{shown}}], E'\n')
      || CASE WHEN pg_catalog.cardinality(offenders) > {{shown}} THEN E'\nThere are more.' ELSE '' END;
END
