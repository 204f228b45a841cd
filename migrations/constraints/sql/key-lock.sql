INSERT INTO {{store}}.locks AS held VALUES (hash_record_extended(ROW({{hashed}}), 0), pg_current_xact_id(), now())
ON CONFLICT (key_hash) DO UPDATE SET xact = excluded.xact, started = excluded.started
WHERE (held.xact, held.started) <> (excluded.xact, excluded.started)
