-- The whole B-trees on the table $1 that order by default, each with its key columns or expressions.
SELECT pg_catalog.json_build_object(
  'name', c.relname,
  'unique', i.indisunique AND i.indimmediate,
  'parts', ARRAY(
    SELECT coalesce(a.attname, pg_catalog.pg_get_indexdef(i.indexrelid, part, true))
    FROM pg_catalog.generate_series(1, i.indnkeyatts) AS part
    LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[part - 1]
    ORDER BY part)
)::pg_catalog.text
FROM pg_catalog.pg_index i
JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid
JOIN pg_catalog.pg_am m ON m.oid = c.relam AND m.amname = 'btree'
WHERE i.indrelid = $1::pg_catalog.oid AND i.indisvalid AND i.indpred IS NULL AND NOT EXISTS (
  SELECT FROM pg_catalog.generate_series(0, i.indnkeyatts - 1) AS part
  JOIN pg_catalog.pg_opclass k ON k.oid = i.indclass[part]
  LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[part]
  WHERE NOT k.opcdefault OR a.attcollation <> i.indcollation[part])
