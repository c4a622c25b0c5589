-- A key is its table's number and then the key, as in every back end.
CREATE TABLE tillway_entries (
    key bytea PRIMARY KEY,
    version bigint NOT NULL,
    value bytea NOT NULL
) WITH (fillfactor = 85);

-- Its one row is locked from the start of a commit until that is durable. So numbers are handed
-- out in commit order, which a sequence would not do, and a rollback leaves no hole.
CREATE TABLE tillway_state (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    last_version bigint NOT NULL,
    last_event bigint NOT NULL
);
INSERT INTO tillway_state (last_version, last_event) VALUES (0, 0);

-- Applies a group of commits, each whole or not at all, and gives each one's version: 0 for a
-- conflict, and -1 once the store is closed. It is one statement, so a replica that is paused
-- cannot keep the lock. Each `_ends` array says where a commit's share of the next arrays ends.
CREATE FUNCTION tillway_commit(
    condition_ends integer[], condition_keys bytea[], condition_versions bigint[],
    write_ends integer[], write_keys bytea[], write_values bytea[],
    event_ends integer[], events bytea[], event_floors bigint[],
    event_table bytea, closed_key bytea
) RETURNS bigint[] LANGUAGE plpgsql AS $$
DECLARE
    state tillway_state;
    first_event bigint;
    is_closed boolean;
    holds boolean;
    results bigint[] := '{}';
BEGIN
    IF current_setting('synchronous_commit') = 'off' THEN
        PERFORM set_config('synchronous_commit', 'on', true);
    END IF;
    SELECT * INTO STRICT state FROM tillway_state FOR UPDATE;
    first_event := state.last_event;
    is_closed := EXISTS (SELECT FROM tillway_entries WHERE key = closed_key);

    FOR c IN 1..cardinality(write_ends) LOOP
        holds := true;
        FOR i IN coalesce(condition_ends[c - 1], 0) + 1..condition_ends[c] LOOP
            holds := holds AND condition_versions[i] IS NOT DISTINCT FROM
                (SELECT version FROM tillway_entries WHERE key = condition_keys[i]);
        END LOOP;
        IF is_closed OR NOT holds THEN
            results[c] := CASE WHEN is_closed THEN -1 ELSE 0 END;
            CONTINUE;
        END IF;

        state.last_version := state.last_version + 1;
        results[c] := state.last_version;
        FOR i IN coalesce(write_ends[c - 1], 0) + 1..write_ends[c] LOOP
            IF write_values[i] IS NULL THEN
                DELETE FROM tillway_entries WHERE key = write_keys[i];
            ELSE
                INSERT INTO tillway_entries VALUES (write_keys[i], state.last_version, write_values[i])
                ON CONFLICT (key) DO UPDATE SET version = excluded.version, value = excluded.value;
                is_closed := is_closed OR write_keys[i] = closed_key;
            END IF;
        END LOOP;
        state.last_event := greatest(state.last_event, event_floors[c]);
        FOR i IN coalesce(event_ends[c - 1], 0) + 1..event_ends[c] LOOP
            state.last_event := state.last_event + 1;
            INSERT INTO tillway_entries
            VALUES (event_table || int8send(state.last_event), state.last_version, events[i]);
        END LOOP;
    END LOOP;

    UPDATE tillway_state SET last_version = state.last_version, last_event = state.last_event;
    IF state.last_event > first_event THEN
        PERFORM pg_notify('tillway_events', '');
    END IF;
    RETURN results;
END
$$;
