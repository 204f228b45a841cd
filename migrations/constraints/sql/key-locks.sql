-- Writers of a key take turns at its row here. At READ COMMITTED, the second then sees what the first wrote.
-- Above, it cannot, and its update of this row fails with 40001. Advisory locks would do neither that nor a bulk load.
CREATE UNLOGGED TABLE {{store}}.locks (
  key_hash bigint PRIMARY KEY,
  -- The last writer. Transaction ids repeat after a restore.
  xact xid8 NOT NULL,
  started timestamptz NOT NULL
);
