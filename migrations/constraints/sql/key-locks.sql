-- Writers of a key take turns at its row here. At READ COMMITTED, the second then sees what the first wrote.
-- Above, it cannot, and its update of this row fails with 40001. Advisory locks would do neither that nor a bulk load.
CREATE UNLOGGED TABLE {{store}}.locks (
  key_hash bigint PRIMARY KEY,
  -- The last writer. Transaction ids repeat after a restore.
  xact xid8 NOT NULL,
  started timestamptz NOT NULL
);

-- Forgets some of the locks whose writers every snapshot can see, and returns their number.
CREATE FUNCTION {{store}}.prune() RETURNS bigint LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
  WITH horizon AS MATERIALIZED (
    SELECT next_id, next_id - max(age(backend_xmin)) AS oldest_needed
    FROM pg_stat_activity, CAST(pg_snapshot_xmax(pg_current_snapshot())::text AS bigint) AS next_id
    WHERE datname = current_database() GROUP BY next_id
  ), pruned AS (
    DELETE FROM {{store}}.locks WHERE ctid = ANY (ARRAY(
      SELECT locks.ctid FROM {{store}}.locks, horizon
      WHERE xact::text::bigint NOT BETWEEN oldest_needed AND next_id LIMIT 50000 FOR UPDATE OF locks SKIP LOCKED))
    RETURNING 1
  )
  SELECT count(*) FROM pruned
$$;
