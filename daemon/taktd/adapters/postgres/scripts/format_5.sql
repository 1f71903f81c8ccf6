CREATE TABLE witnesses (line string PRIMARY KEY, record bytea NOT NULL);
ALTER TABLE runs
    ADD COLUMN quantity double precision, ADD COLUMN load string,
    ADD COLUMN recipe string, ADD COLUMN capacity double precision;

-- A view's columns keep their types, so a quantity with decimals gets a column of its own.
CREATE OR REPLACE VIEW public_finished_orders AS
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
    (lot ->> 'quantity')::numeric::bigint AS quantity,
    coalesce((lot ->> 'parts')::bigint, 1) AS parts,
    coalesce(priority, 0) AS priority,
    data::json AS data,
    (lot ->> 'quantity')::numeric AS amount,
    recipe
FROM
    memories,
    -- PostgreSQL reads no JSON with a NUL in it.
    json_to_record(replace(convert_from(task, 'UTF8'), E'\\u0000', E'\\ufffd')::json) AS record (
        id text, status text, arrived bigint, deadline bigint, promised bigint, ran json,
        first_promised bigint, forecast json, had_forecast boolean, lot json, priority bigint,
        data text, recipe text
    ),
    LATERAL (SELECT CASE WHEN status = 'done' THEN (ran ->> 'end')::bigint END AS made_at) AS made
WHERE
    key > 'task:' AND key < 'task;'
    AND NOT EXISTS (SELECT FROM tasks WHERE tasks.line = memories.line AND tasks.id = substr(key, 6));

CREATE OR REPLACE VIEW public_cycles AS
SELECT
    line::text COLLATE "default" AS line,
    machine::text COLLATE "default" AS machine,
    task::text COLLATE "default" AS id,
    part,
    to_timestamp(started_at / 1000.0) AS started_at,
    to_timestamp(ended_at / 1000.0) AS ended_at,
    result::text COLLATE "default" AS result,
    pieces,
    coalesce(quantity::numeric, pieces) AS amount,
    load::text COLLATE "default" AS load,
    recipe::text COLLATE "default" AS recipe,
    capacity::numeric AS capacity
FROM runs;
