-- If autovacuum is at work here, the milliseconds for which a lock must be awaited before it gives way.
-- Its workers are the backends that have a database and no user.
SELECT s.setting::integer AS ms
FROM pg_catalog.pg_settings s
WHERE s.name = 'deadlock_timeout'
  AND EXISTS (
    SELECT FROM pg_catalog.pg_stat_activity a JOIN pg_catalog.pg_locks l USING (pid)
    WHERE a.usesysid IS NULL AND a.datname = pg_catalog.current_database() AND l.mode = 'ShareUpdateExclusiveLock'
  )
