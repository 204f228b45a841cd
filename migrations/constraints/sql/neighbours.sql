SELECT * FROM (
  SELECT {{own_period}} AS period FROM {{rows}} AS r
  WHERE {{has_key}} AND {{start}} IS NULL AND {{own_period}} && {{period}}{{locking}}
) AS unbounded
UNION ALL
SELECT * FROM (
  SELECT {{own_period}} FROM {{rows}} AS r
  WHERE {{has_key}} AND {{start}} <= coalesce(upper({{period}}), {{highest}}) AND {{start}} >= coalesce((
    SELECT {{start}} FROM {{rows}} AS r
    WHERE {{has_key}} AND {{start}} < {{from}} AND NOT isempty({{own_period}})
    ORDER BY 1 DESC LIMIT 1
  ), {{lowest}}) AND {{own_period}} && {{period}}{{locking}}
) AS bounded
