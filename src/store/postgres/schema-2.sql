-- This waits for the commits of any replica that runs the release of schema 1. Without the table and
-- the function, such a replica can write no more.
LOCK TABLE tillway_state;

-- The queues. Their rows come and go all the time, so they are vacuumed apart from the rest.
CREATE TABLE tillway_due (
    key bytea PRIMARY KEY,
    version bigint NOT NULL,
    value bytea NOT NULL,
    -- When a replica last took the entry.
    taken timestamptz
) WITH (autovacuum_vacuum_scale_factor = 0.02);
CREATE TABLE tillway_leases (
    key bytea PRIMARY KEY,
    version bigint NOT NULL,
    value bytea NOT NULL
);

-- The latest transaction of each writer. A writer that no longer finds its receipt knows that the
-- database has lost commits. The numbers also make the versions, so they begin above the old ones.
CREATE TABLE tillway_receipts (
    replica bigint,
    writer smallint,
    number bigint GENERATED ALWAYS AS IDENTITY,
    PRIMARY KEY (replica, writer, number)
);

-- The events of each transaction, until the sequencer has numbered them.
CREATE TABLE tillway_outbox (
    transaction_id bigint,
    receipt bigint,
    events bytea[] NOT NULL,
    PRIMARY KEY (transaction_id, receipt)
);

-- The number of the newest event is the highest here. The row is replaced, never updated, so that
-- reading it stays quick while a long snapshot keeps the old rows from being vacuumed.
CREATE TABLE tillway_head (last_event bigint PRIMARY KEY);

CREATE TABLE tillway_replicas (
    id bigint PRIMARY KEY,
    seen timestamptz NOT NULL,
    is_running boolean NOT NULL
);

-- The oldest schema whose release can work with this one. NULL stands for the version itself.
ALTER TABLE tillway_schema ADD COLUMN oldest_user integer;

EXECUTE format('ALTER TABLE tillway_receipts ALTER number RESTART WITH %s',
    (SELECT last_version + 1 FROM tillway_state));
INSERT INTO tillway_head SELECT last_event FROM tillway_state;
WITH moved AS (DELETE FROM tillway_entries WHERE key >= '\x06' AND key < '\x07' RETURNING *)
INSERT INTO tillway_due SELECT * FROM moved;
WITH moved AS (DELETE FROM tillway_entries WHERE key >= '\x07' AND key < '\x08' RETURNING *)
INSERT INTO tillway_leases SELECT * FROM moved;
DROP FUNCTION tillway_commit;
DROP TABLE tillway_state;

-- Whoever may write the entries may write the new tables too.
DECLARE
    role_name text;
BEGIN
    FOR role_name IN
        SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
        WHERE oid = 'tillway_entries'::regclass AND privilege_type = 'INSERT'
    LOOP
        EXECUTE 'GRANT SELECT, INSERT, UPDATE, DELETE ON tillway_due, tillway_leases, '
            'tillway_receipts, tillway_outbox, tillway_head, tillway_replicas TO ' || role_name;
    END LOOP;
END;

-- A replica calls each function as one statement, so it cannot keep a lock while it is paused.
-- The functions bring their own settings, because a pooler gives a connection no session.
-- Their plans are fixed, since a queue that is empty now may be long in a minute.

-- Makes the transaction durable, and sure to see the commits that it has waited for.
CREATE FUNCTION tillway_begin() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        RAISE 'the default isolation level has just changed';
    END IF;
    IF current_setting('synchronous_commit') = 'off' THEN
        PERFORM set_config('synchronous_commit', 'on', true);
    END IF;
END
$$;

-- Says whether the database has lost commits. `receipts` has the latest receipt of each writer of
-- the calling replica, or 0, and `seen_event` is the newest event that it has seen. A loss is
-- recorded, so that it stops every replica.
CREATE FUNCTION tillway_is_rewound(replica_id bigint, receipts bigint[], seen_event bigint)
RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    marker CONSTANT bytea := '\x01'::bytea || 'rewound';
BEGIN
    IF NOT (
        EXISTS (SELECT FROM tillway_entries WHERE key = marker)
        OR seen_event > (SELECT max(last_event) FROM tillway_head)
        -- The entries alone may have been emptied.
        OR (seen_event > 0 AND NOT EXISTS (
            SELECT FROM tillway_entries WHERE key IN ('\x01'::bytea || 'header', '\x04'::bytea || int8send(seen_event))
        ))
        OR EXISTS (
            SELECT FROM unnest(receipts) WITH ORDINALITY known (receipt, writer)
            WHERE receipt > 0 AND (
                SELECT number FROM tillway_receipts stored
                WHERE replica = replica_id AND stored.writer = known.writer::smallint AND number >= receipt
                LIMIT 1
            ) IS NULL
        )
    ) THEN
        RETURN false;
    END IF;
    INSERT INTO tillway_entries VALUES (marker, 1, '') ON CONFLICT DO NOTHING;
    RETURN true;
END
$$;

-- Applies a group of commits that have no key in common, each whole or not at all. Each `_commits`
-- array says which commit the items of the next arrays belong to. It returns the group's receipt and
-- the commits whose conditions failed. A commit's version is 256 times the receipt plus its number.
-- The receipt is 0 if nothing was written, -1 if the store is closed, and -2 if it has lost commits.
--
-- Two transactions that insert the same absent key are told apart by the primary key: one fails, and
-- its caller sends it again.
CREATE FUNCTION tillway_write(
    replica_id bigint, receipts bigint[], seen_event bigint, writer_number smallint,
    commit_count integer, is_alone boolean, accepts_loss boolean, event_floor bigint,
    condition_commits integer[], condition_keys bytea[], condition_versions bigint[],
    write_commits integer[], write_kinds text[], write_keys bytea[], write_values bytea[],
    event_commits integer[], new_events bytea[],
    OUT new_receipt bigint, OUT refused integer[]
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off
SET lock_timeout = '5s'
AS $$
DECLARE
    -- The advisory lock "tillwayF". All writers share it, but for a commit that must be alone.
    fence CONSTANT bigint := x'74696c6c77617946'::bigint;
    base bigint;
BEGIN
    PERFORM tillway_begin();
    refused := '{}';
    IF is_alone THEN
        PERFORM pg_advisory_xact_lock(fence);
    ELSE
        PERFORM pg_advisory_xact_lock_shared(fence);
    END IF;
    IF NOT accepts_loss AND tillway_is_rewound(replica_id, receipts, seen_event) THEN
        new_receipt := -2;
        RETURN;
    ELSIF EXISTS (SELECT FROM tillway_entries WHERE key = '\x01'::bytea || 'closed') THEN
        new_receipt := -1;
        RETURN;
    END IF;

    -- The keys come in order, so two transactions never wait for each other's rows.
    refused := ARRAY(
        SELECT DISTINCT commit FROM unnest(condition_commits, condition_keys, condition_versions) wanted (commit, key, version)
        WHERE wanted.version IS DISTINCT FROM
            (SELECT version FROM tillway_entries stored WHERE stored.key = wanted.key FOR UPDATE)
    );
    IF cardinality(refused) = commit_count THEN
        new_receipt := 0;
        RETURN;
    END IF;

    WITH earlier AS (
        DELETE FROM tillway_receipts
        WHERE replica = replica_id AND writer = writer_number AND number >= receipts[writer_number]
    )
    INSERT INTO tillway_receipts (replica, writer) VALUES (replica_id, writer_number)
    RETURNING number INTO new_receipt;
    base := new_receipt * 256;

    IF 'insert' = ANY (write_kinds) THEN
        INSERT INTO tillway_entries SELECT key, base + commit, value
        FROM unnest(write_commits, write_kinds, write_keys, write_values) w (commit, kind, key, value)
        WHERE kind = 'insert' AND commit <> ALL (refused);
    END IF;
    IF 'put' = ANY (write_kinds) THEN
        INSERT INTO tillway_entries SELECT key, base + commit, value
        FROM unnest(write_commits, write_kinds, write_keys, write_values) w (commit, kind, key, value)
        WHERE kind = 'put' AND commit <> ALL (refused)
        ON CONFLICT (key) DO UPDATE SET version = excluded.version, value = excluded.value;
    END IF;
    IF 'delete' = ANY (write_kinds) THEN
        DELETE FROM tillway_entries WHERE key = ANY (ARRAY(
            SELECT w.key FROM unnest(write_commits, write_kinds, write_keys) w (commit, kind, key)
            WHERE kind = 'delete' AND commit <> ALL (refused)
        ));
    END IF;
    IF 'put due' = ANY (write_kinds) THEN
        INSERT INTO tillway_due SELECT key, base + commit, value
        FROM unnest(write_commits, write_kinds, write_keys, write_values) w (commit, kind, key, value)
        WHERE kind = 'put due' AND commit <> ALL (refused)
        ON CONFLICT (key) DO UPDATE SET version = excluded.version, value = excluded.value;
    END IF;
    IF 'delete due' = ANY (write_kinds) THEN
        DELETE FROM tillway_due WHERE key = ANY (ARRAY(
            SELECT w.key FROM unnest(write_commits, write_kinds, write_keys) w (commit, kind, key)
            WHERE kind = 'delete due' AND commit <> ALL (refused)
        ));
    END IF;
    IF 'put lease' = ANY (write_kinds) THEN
        INSERT INTO tillway_leases SELECT key, base + commit, value
        FROM unnest(write_commits, write_kinds, write_keys, write_values) w (commit, kind, key, value)
        WHERE kind = 'put lease' AND commit <> ALL (refused)
        ON CONFLICT (key) DO UPDATE SET version = excluded.version, value = excluded.value;
    END IF;
    IF 'delete lease' = ANY (write_kinds) THEN
        DELETE FROM tillway_leases WHERE key = ANY (ARRAY(
            SELECT w.key FROM unnest(write_commits, write_kinds, write_keys) w (commit, kind, key)
            WHERE kind = 'delete lease' AND commit <> ALL (refused)
        ));
    END IF;

    IF event_floor > 0 THEN
        INSERT INTO tillway_head VALUES (event_floor) ON CONFLICT DO NOTHING;
    END IF;
    IF cardinality(new_events) > 0 THEN
        INSERT INTO tillway_outbox VALUES (txid_current(), new_receipt, ARRAY(
            SELECT event FROM unnest(event_commits, new_events) e (commit, event)
            WHERE commit <> ALL (refused)
        ));
    END IF;
END
$$;

-- Moves events from the outbox into the log, and numbers them. One sequencer runs at a time, and it
-- sees only what has committed, so the numbers have no holes and become visible in order. A commit
-- that began after another had finished has a higher receipt, and so its events come later.
--
-- `horizon` is an id below which every transaction's events have been moved. Giving the last result
-- back skips the dead rows that a long snapshot keeps. `head` is NULL if nothing was moved, and
-- `has_more` says to call again.
CREATE FUNCTION tillway_sequence(INOUT horizon bigint, OUT head bigint, OUT has_more boolean)
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off
SET lock_timeout = '5s'
AS $$
DECLARE
    most CONSTANT integer := 500;
    -- Read before the outbox is, so every transaction below it had ended by then.
    oldest_running CONSTANT bigint := txid_snapshot_xmin(txid_current_snapshot());
    earlier_head bigint;
    rows_moved integer;
BEGIN
    PERFORM tillway_begin();
    -- A database that was moved to another server counts its transactions afresh.
    horizon := CASE WHEN horizon > oldest_running THEN 0 ELSE horizon END;
    has_more := EXISTS (SELECT FROM tillway_outbox WHERE transaction_id >= horizon);
    IF NOT has_more THEN
        horizon := oldest_running;
        RETURN;
    ELSIF NOT pg_try_advisory_xact_lock(x'74696c6c77617953'::bigint) THEN -- "tillwayS"
        RETURN;
    END IF;

    SELECT max(last_event) INTO STRICT earlier_head FROM tillway_head;
    WITH moved AS (
        DELETE FROM tillway_outbox WHERE ctid = ANY (ARRAY(
            SELECT ctid FROM tillway_outbox WHERE transaction_id >= horizon ORDER BY receipt LIMIT most
        )) RETURNING receipt, events
    ), numbered AS (
        INSERT INTO tillway_entries
        SELECT '\x04'::bytea || int8send(earlier_head + row_number() OVER (ORDER BY receipt, place)),
            receipt * 256, event
        FROM moved, unnest(events) WITH ORDINALITY e (event, place)
        RETURNING 1
    )
    SELECT (SELECT count(*) FROM moved), nullif(earlier_head + (SELECT count(*) FROM numbered), earlier_head)
    INTO rows_moved, head;
    IF head IS NOT NULL THEN
        INSERT INTO tillway_head VALUES (head);
        DELETE FROM tillway_head WHERE last_event = earlier_head;
    END IF;
    has_more := rows_moved = most;
    horizon := CASE WHEN has_more THEN horizon ELSE oldest_running END;
END
$$;

-- Takes the first entries of a range of the queue that no replica has taken in the last two seconds.
-- That is time enough to get a payment's lease, which removes its entries. The lease alone decides
-- who calls the provider, so a take need not be durable.
CREATE FUNCTION tillway_take(from_key bytea, to_key bytea, most bigint)
RETURNS SETOF tillway_due LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off
SET lock_timeout = '5s'
AS $$
BEGIN
    PERFORM set_config('synchronous_commit', 'off', true);
    RETURN QUERY WITH took AS (
        UPDATE tillway_due SET taken = now() WHERE key = ANY (ARRAY(
            SELECT key FROM tillway_due
            WHERE key >= from_key AND key < to_key
                AND (taken IS NULL OR taken NOT BETWEEN now() - interval '2 s' AND now() + interval '2 s')
            ORDER BY key LIMIT most FOR UPDATE SKIP LOCKED
        )) RETURNING *
    ) SELECT * FROM took ORDER BY key;
END
$$;

-- A replica's heartbeat. It is a real commit, so it hangs whenever commits do. It returns the number
-- of running replicas, or NULL if the database has lost commits.
CREATE FUNCTION tillway_beat(replica_id bigint, receipts bigint[], seen_event bigint)
RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off
SET lock_timeout = '5s'
AS $$
BEGIN
    PERFORM tillway_begin();
    IF tillway_is_rewound(replica_id, receipts, seen_event) THEN
        RETURN NULL;
    END IF;
    UPDATE tillway_replicas SET seen = now() WHERE id = replica_id;
    IF NOT FOUND THEN
        -- Each start clears away what is left of replicas that ended long ago.
        WITH gone AS (
            DELETE FROM tillway_replicas WHERE seen < now() - interval '1 day'
                AND id IN (SELECT id FROM tillway_replicas ORDER BY seen DESC OFFSET 1000)
            RETURNING id
        )
        DELETE FROM tillway_receipts WHERE replica IN (SELECT id FROM gone);
        INSERT INTO tillway_replicas VALUES (replica_id, now(), true) ON CONFLICT DO NOTHING;
    END IF;
    RETURN (
        SELECT count(*) FROM tillway_replicas
        WHERE is_running AND seen BETWEEN now() - interval '5 s' AND now() + interval '5 s'
    );
END
$$;
