-- Daemons of different versions share these, so a later version may only add to them.
CREATE SCHEMA IF NOT EXISTS taktd;

CREATE TABLE taktd.groups (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    lines text[] NOT NULL,
    prefix text NOT NULL,
    client_id text NOT NULL UNIQUE,
    format integer NOT NULL,
    -- Counts the leases. `host` took the latest at `since`.
    term bigint NOT NULL DEFAULT 0,
    host text,
    since timestamptz
);

-- A session that has lost its lock is closed, and cannot commit. This check holds even where
-- something between taktd and the server, such as a pooler, hands sessions around.
CREATE FUNCTION taktd.check_term(group_id integer, own_term bigint) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM taktd.groups WHERE id = group_id AND term = own_term FOR SHARE;
    IF NOT FOUND THEN
        RAISE 'another daemon has taken over';
    END IF;
END $$;
