-- Each history, by the name that its user knows, and whether the current role may maintain it.
SELECT coalesce(m.relation, h.relation)::pg_catalog.text, h.store, pg_catalog.pg_has_role(c.relowner, 'USAGE')
FROM atsql.histories h
JOIN pg_catalog.pg_class c ON c.oid = h.relation
LEFT JOIN atsql.managed_tables m ON m.versions = h.relation
ORDER BY 1
