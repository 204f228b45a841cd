-- Every type that the relations, routines and casts use, and the types that those are made of.
-- A level is one row, which keeps the estimated cost under that at which the server would compile the query.
WITH RECURSIVE level (oids) AS (
  SELECT ARRAY(
    SELECT pg_catalog.unnest(asked.types)
    UNION
    SELECT atttypid FROM pg_catalog.pg_attribute WHERE attrelid = ANY (asked.relations) AND attnum > 0
    UNION
    SELECT pg_catalog.unnest(pg_catalog.array_append(COALESCE(proallargtypes, proargtypes::pg_catalog.oid[]), prorettype))
    FROM pg_catalog.pg_proc WHERE proname = ANY (asked.routines))
  FROM asked
  UNION ALL
  SELECT ARRAY(
    SELECT pg_catalog.unnest(ARRAY[typbasetype, typelem]) FROM pg_catalog.pg_type WHERE oid = ANY (oids)
    UNION
    SELECT atttypid FROM pg_catalog.pg_attribute
    WHERE attrelid = ANY (ARRAY(SELECT typrelid FROM pg_catalog.pg_type WHERE oid = ANY (oids))) AND attnum > 0)
  FROM level WHERE pg_catalog.cardinality(oids) > 0
)
SELECT t.oid::pg_catalog.int8 AS oid,
  t.typname AS name,
  t.typtype = 'e' AS "isEnum",
  pg_catalog.format_type(t.oid, -1) AS sql,
  NULLIF(t.typbasetype::pg_catalog.int8, 0) AS "domainOver",
  CASE WHEN t.typlen = -1 THEN NULLIF(t.typelem::pg_catalog.int8, 0) END AS element,
  NULLIF(t.typrelid::pg_catalog.int8, 0) AS relation,
  ARRAY(
    SELECT pg_catalog.json_build_object(
      'name', attname, 'type', atttypid::pg_catalog.int8, 'sql', pg_catalog.format_type(atttypid, atttypmod))
    FROM pg_catalog.pg_attribute WHERE attrelid = t.typrelid AND attnum > 0 AND NOT attisdropped ORDER BY attnum
  ) AS fields,
  -- It has a default B-tree operator class, or shares its representation with a type that has one.
  t.typtype IN ('e', 'r', 'm') OR t.oid IN (
    SELECT pg_catalog.unnest(ARRAY[o.opcintype, COALESCE(c.castsource, o.opcintype)])
    FROM pg_catalog.pg_opclass o
    JOIN pg_catalog.pg_am am ON am.oid = o.opcmethod AND am.amname = 'btree'
    LEFT JOIN pg_catalog.pg_cast c ON c.casttarget = o.opcintype AND c.castmethod = 'b' AND c.castcontext = 'i'
    WHERE o.opcdefault
  ) AS ordered
FROM pg_catalog.pg_type t
WHERE t.oid = ANY (ARRAY(SELECT pg_catalog.unnest(oids) FROM level))
