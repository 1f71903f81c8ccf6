-- Text is compared by its bytes, as in SQLite.
CREATE DOMAIN string AS text COLLATE "C";

CREATE TABLE lines (
    name string PRIMARY KEY, settings bytea NOT NULL, now bigint NOT NULL, seq bigint NOT NULL,
    ended bytea NOT NULL, retired bigint NOT NULL
);
CREATE TABLE machines (line string, name string, record bytea NOT NULL, PRIMARY KEY (line, name));
CREATE TABLE tasks (line string, id string, record bytea NOT NULL, PRIMARY KEY (line, id));
CREATE TABLE calendars (line string PRIMARY KEY, record bytea NOT NULL);
CREATE TABLE learning (line string PRIMARY KEY, record bytea NOT NULL);
CREATE TABLE memories (
    line string, key string, at bigint NOT NULL, task bytea, PRIMARY KEY (line, key)
);
CREATE TABLE journal (
    n bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, line string NOT NULL, at bigint NOT NULL,
    kind string NOT NULL, retained bigint NOT NULL, recalled bytea, payload bytea NOT NULL
);
CREATE INDEX checkpoints ON journal (line, at) WHERE kind = 'checkpoint';
CREATE TABLE inbox (
    n bigint PRIMARY KEY, topic string NOT NULL, payload bytea NOT NULL, retained bigint NOT NULL,
    response_topic string, correlation bytea
);
CREATE TABLE receipts (
    n bigint PRIMARY KEY, packet bigint NOT NULL, digest bytea NOT NULL, in_doubt bigint NOT NULL
);
CREATE TABLE inputs (key string NOT NULL, record bytea NOT NULL);
CREATE INDEX ON inputs USING hash (key);
-- Logical replication needs a way to name a row of a table that has no primary key.
ALTER TABLE inputs REPLICA IDENTITY FULL;
CREATE TABLE outbox (
    n bigint PRIMARY KEY, line string NOT NULL, machine string, topic string NOT NULL,
    payload bytea NOT NULL, retain bigint NOT NULL, correlation bytea
);
CREATE TABLE heard (
    line string, machine string, payload bytea NOT NULL, PRIMARY KEY (line, machine)
);
CREATE TABLE runs (
    line string, ended_at bigint, machine string, task string, part bigint,
    started_at bigint NOT NULL, result string NOT NULL, pieces bigint,
    PRIMARY KEY (line, ended_at, machine, task, part)
);
CREATE TABLE stops (
    line string, machine string, started_at bigint, ended_at bigint, kind string NOT NULL,
    reason string, PRIMARY KEY (line, machine, started_at)
);
CREATE TABLE state_changes (
    line string, machine string, at bigint, n bigint, kind string, until bigint, reason string,
    assumed bigint NOT NULL, PRIMARY KEY (line, machine, at, n)
);
CREATE TABLE past_settings (
    line string, since bigint, record bytea NOT NULL, PRIMARY KEY (line, since)
);
CREATE TABLE past_bookings (
    line string, id string, started_at bigint, ended_at bigint, kind string NOT NULL,
    machine string, PRIMARY KEY (line, id, started_at, ended_at)
);

CREATE VIEW public_finished_orders AS
SELECT
    line::text COLLATE "default" AS line,
    id,
    status,
    to_timestamp(arrived / 1000.0) AS arrived_at,
    to_timestamp(coalesce(made_at, at) / 1000.0) AS ended_at,
    ran ->> 'machine' AS machine,
    to_timestamp(deadline / 1000.0) AS deadline,
    to_timestamp(first_promised / 1000.0) AS first_promised,
    to_timestamp(promised / 1000.0) AS promised,
    made_at <= deadline AS on_time,
    made_at <= first_promised AS first_promise_kept,
    CASE WHEN forecast IS NOT NULL OR had_forecast THEN 'taktd' ELSE 'customer' END
        AS date_chosen_by,
    (lot ->> 'quantity')::bigint AS quantity,
    coalesce((lot ->> 'parts')::bigint, 1) AS parts,
    coalesce(priority, 0) AS priority,
    data::json AS data
FROM
    memories,
    -- PostgreSQL reads no JSON with a NUL in it.
    json_to_record(replace(convert_from(task, 'UTF8'), E'\\u0000', E'\\ufffd')::json) AS record (
        id text, status text, arrived bigint, deadline bigint, promised bigint, ran json,
        first_promised bigint, forecast json, had_forecast boolean, lot json, priority bigint,
        data text
    ),
    LATERAL (SELECT CASE WHEN status = 'done' THEN (ran ->> 'end')::bigint END AS made_at) AS made
WHERE
    key > 'task:' AND key < 'task;'
    AND NOT EXISTS (SELECT FROM tasks WHERE tasks.line = memories.line AND tasks.id = substr(key, 6));

CREATE VIEW public_cycles AS
SELECT
    line::text COLLATE "default" AS line,
    machine::text COLLATE "default" AS machine,
    task::text COLLATE "default" AS id,
    part,
    to_timestamp(started_at / 1000.0) AS started_at,
    to_timestamp(ended_at / 1000.0) AS ended_at,
    result::text COLLATE "default" AS result,
    pieces
FROM runs;

CREATE VIEW public_stops AS
SELECT
    line::text COLLATE "default" AS line,
    machine::text COLLATE "default" AS machine,
    kind::text COLLATE "default" AS kind,
    reason::text COLLATE "default" AS reason,
    first AS started_at,
    CASE WHEN last <= now() THEN last END AS ended_at,
    CASE WHEN last > now() THEN last END AS expected_end,
    extract(epoch FROM least(last, now()) - first)::double precision AS seconds
FROM
    stops,
    LATERAL (
        SELECT to_timestamp(started_at / 1000.0) AS first, to_timestamp(ended_at / 1000.0) AS last
    ) AS times;
