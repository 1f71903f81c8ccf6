"""The PostgreSQL store beside the SQLite one, and what only it has to get right."""

import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from support.cable import Cable
from support.floor import T0
from support.postgres import Postgres
from support.postgres_store import config_for, contents, join
from support.processes import eventually
from support.simulation import simulate
from taktd.adapters import stores
from taktd.adapters.postgres import groups, schema
from taktd.adapters.postgres.session import Session
from taktd.adapters.sql import tables
from taktd.core.events import Step
from taktd.core.records import HistoryEntry
from taktd.errors import RunError
from taktd.protocol.topics import Inbound
from taktd.runtime.batch import Batch, Outcome
from taktd.runtime.store import StoreError


def remembering(*keys):
    step = Step(history={key: HistoryEntry(key, T0, None) for key in keys})
    return Batch([(Outcome("oven", T0, step, []), [])])


def take(member):
    return eventually(lambda: member.try_lease(reaches_broker=True), "the lease")


class Twins:
    """Gives every call to both stores, and demands the same answer."""

    def __init__(self, postgres):
        self._postgres, self._sqlite = postgres, stores.scratch_store()
        self.database = self._sqlite.database
        with postgres.database.transaction() as db:
            for name in tables.TABLES:
                db.run(f"DELETE FROM {name}")

    def close(self):
        assert contents(self._postgres.database.read) == contents(self.database.read)
        self._sqlite.close()

    def line_names(self, *, retired):
        names = self._sqlite.line_names(retired=retired)
        assert sorted(names) == sorted(self._postgres.line_names(retired=retired))
        return names

    def __getattr__(self, name):
        def on_both(*arguments):
            answer = getattr(self._sqlite, name)(*arguments)
            assert getattr(self._postgres, name)(*arguments) == answer, name
            return answer

        return on_both


@pytest.mark.parametrize("seeds", [8, pytest.param(500, marks=pytest.mark.soak)])
def test_both_stores_hold_and_answer_the_same_through_the_simulation(cleanup, url, seeds):
    store = join(cleanup, url)[1].store
    simulate(range(seeds), new_store=lambda: Twins(store))
    simulate(range(seeds // 2), new_store=lambda: Twins(store), loads=True)


def test_both_have_the_columns_that_a_backup_copies(cleanup, url):
    read, lite = join(cleanup, url)[1].store.database.read, stores.scratch_store().database.read
    wanted = {(name, column) for name, table in tables.TABLES.items() for column in table.columns}
    in_sqlite = lite(
        "SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c"
        " WHERE m.type = 'table'"
    )
    in_postgres = read(
        "SELECT table_name, column_name FROM information_schema.columns"
        " JOIN information_schema.tables USING (table_schema, table_name)"
        " WHERE table_schema = current_schema() AND table_type = 'BASE TABLE'"
    )
    assert set(in_sqlite) == set(in_postgres) == wanted | {("journal", "n")}


def test_any_text_and_any_bytes_come_back_as_they_were(cleanup, postgres):
    database = postgres.new_database()
    postgres.sql(f"ALTER DATABASE {database} SET standard_conforming_strings = off")
    store = join(cleanup, postgres.url(database))[1].store
    texts = [
        "'; DROP TABLE tasks; --",
        "\\'\\",
        "a\0b",
        "\uffff0\uffff",
        "%s ? $1",
        "Müller 🔥",
        "",
    ]
    texts.append("".join(chr(0x4E00 + n * 7919 % 20_000) for n in range(20_000)))
    parked = [(n, Inbound(t, bytes(range(256)), True, t, b"\\x00'")) for n, t in enumerate(texts)]
    inputs = {text: text.encode() + b"." for text in texts}
    for _ in range(2):
        store.commit(Batch(parked=parked, inputs=inputs))
    store.commit(remembering(*texts[:-1]))
    assert (store.inbox(), store.inputs()) == (parked, inputs)
    assert [store.recall("oven", text).key for text in texts[:-1]] == texts[:-1]


def test_a_new_id_needs_no_question_and_an_old_one_is_always_found(cleanup, url, monkeypatch):
    monkeypatch.setattr("taktd.adapters.postgres.store._MOST_ADDED", 2000)
    member, lease = join(cleanup, url)
    keys = [f"task:{number}" for number in range(5000)]
    lease.store.commit(remembering(*keys[:2500]))
    member.leave()
    store, asked = take(member).store, []
    for some in (keys[2500:4900], keys[4900:]):
        store.commit(remembering(*some))
        assert all(store.recall("oven", key) for key in keys[::50] if int(key[5:]) < 4900)
        eventually(lambda: store._keys.is_complete)
    assert all(store.recall("oven", key) for key in keys[::7])
    store._read = lambda *query: asked.append(query) or []
    assert not any(store.recall("oven", f"task:new-{number}") for number in range(1000))
    assert len(asked) < 10


@pytest.mark.parametrize("halfway", [False, True])
def test_a_commit_that_is_cut_off_is_whole_or_absent_and_the_last(cleanup, postgres, halfway):
    database, cable = postgres.new_database(), cleanup.enter_context(closing(Cable(postgres.port)))
    _, lease = join(cleanup, postgres.url(database, cable.port), takeover_after="1s")
    standby, no_lease = join(cleanup, postgres.url(database))
    assert not no_lease
    cable.cut_at(b"task:a", halfway=halfway)
    with ThreadPoolExecutor() as threads:
        committing = threads.submit(lease.store.commit, remembering("task:a", "task:b"))
        store = take(standby).store
        cable.mend()
        assert isinstance(committing.exception(), StoreError) or not halfway
    for attempt in (lambda: lease.store.commit(remembering("task:c")), lease.renew):
        with pytest.raises(StoreError):
            attempt()
    found = [bool(store.recall("oven", f"task:{name}")) for name in "abc"]
    assert found == [not halfway, not halfway, False]


def test_a_session_that_shares_its_lock_cannot_commit_after_a_takeover(cleanup, postgres):
    """A pooler can give two daemons one session, and so both the lock."""
    database = postgres.new_database()
    member, lease = join(cleanup, postgres.url(database))
    postgres.sql("UPDATE taktd.groups SET term = term + 1", database)
    with pytest.raises(StoreError, match="another daemon has taken over"):
        lease.store.commit(remembering("task:a"))
    member.leave()
    lease = take(member)
    assert not lease.store.recall("oven", "task:a")
    postgres.sql("UPDATE taktd.groups SET term = term + 1", database)
    with pytest.raises(StoreError, match="another daemon has taken over"):
        lease.renew()


def test_a_long_statement_is_waited_for_and_a_silent_server_is_not(cleanup, postgres):
    cable = cleanup.enter_context(closing(Cable(postgres.port)))
    config = config_for(postgres.url("postgres", cable.port), takeover_after="1s").store
    session = cleanup.enter_context(closing(Session(config)))
    assert session.read("SELECT 7 FROM pg_sleep(0.9)") == [(7,)]
    cable.cut()
    with pytest.raises(StoreError, match=r"has not answered for 0\.5 s"):
        session.read("SELECT 1")


def test_only_the_first_session_waits_for_a_silent_host(cleanup, postgres):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        hosts = f"127.0.0.1:{silent.getsockname()[1]},127.0.0.1:{postgres.port}"
        url = f"postgresql://plant@{hosts}/{postgres.new_database()}"
        assert join(cleanup, url, takeover_after="2s")[1].renew() == 0
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


def test_a_standby_names_a_server_process_that_hangs_with_the_lease(cleanup, postgres, url):
    with join(cleanup, url)[1].store.database.transaction() as db:
        ((process,),) = db.read("SELECT pg_backend_pid()")
    standby, _ = join(cleanup, url, takeover_after="1s")
    os.kill(process, signal.SIGSTOP)
    cleanup.callback(os.kill, process, signal.SIGCONT)
    with pytest.raises(StoreError, match=f"process {process} holds the lease, and hangs"):
        take(standby)


def test_a_reader_that_holds_up_a_new_group_is_named(cleanup, url):
    join(cleanup, url)
    with psycopg.connect(url) as reader:
        reader.execute("SELECT * FROM taktd.stops")
        with pytest.raises(StoreError, match="another client holds a lock"):
            join(cleanup, url, "kiln", takeover_after="1s")
    assert join(cleanup, url, "kiln")[1]


def test_a_commit_is_synced_even_where_the_server_would_not(cleanup, postgres):
    database = postgres.new_database()
    postgres.sql(f"ALTER DATABASE {database} SET synchronous_commit = off")
    with join(cleanup, postgres.url(database))[1].store.database.transaction() as db:
        assert db.read("SHOW synchronous_commit") == [("on",)]


def test_another_encoding_is_refused(cleanup, postgres):
    database = postgres.new_database(options="TEMPLATE template0 ENCODING 'LATIN1'")
    with pytest.raises(RunError, match="encoding LATIN1"):
        join(cleanup, postgres.url(database))


def test_only_the_lease_upgrades_a_group_and_the_old_version_then_stays_out(
    cleanup, postgres, monkeypatch
):
    database = postgres.new_database()
    url, new_format, script = postgres.url(database), tables.FORMAT_VERSION + 1, schema._script
    old, lease = join(cleanup, url)
    other_group = join(cleanup, url, "kiln")[1]
    lease.store.commit(remembering("task:a"))
    postgres.sql("GRANT SELECT ON taktd.stops TO guarded", database)

    def formats():
        return [
            row[0] for row in postgres.sql("SELECT format FROM taktd.groups ORDER BY id", database)
        ]

    with monkeypatch.context() as newer:
        for module in (tables, schema, groups):
            newer.setattr(module, "FORMAT_VERSION", new_format)
        step = {f"format_{new_format}": b"ALTER TABLE stops ADD COLUMN cost bigint"}
        newer.setattr(schema, "_script", lambda name: step.get(name) or script(name))
        new, _ = join(cleanup, url)
        assert formats() == [new_format - 1] * 2
        old.leave()
        store = take(new).store
    assert formats() == [new_format, new_format - 1]
    assert store.recall("oven", "task:a")
    assert store.database.read("SELECT count(cost) FROM stops") == [(0,)]
    assert postgres.sql("SELECT has_table_privilege('guarded', 'taktd.stops', 'SELECT')", database)[
        0
    ][0]
    other_group.store.commit(remembering("task:b"))
    with pytest.raises(RunError, match="newer than this taktd's"):
        old.try_lease(reaches_broker=True)


@pytest.mark.soak
def test_a_synchronous_replica_has_every_commit_and_takes_over(cleanup):
    primary = cleanup.enter_context(closing(Postgres())).start()
    database = primary.new_database()
    replica = cleanup.enter_context(closing(Postgres(copy_of=primary))).start()
    primary.sql("ALTER SYSTEM SET synchronous_standby_names = '*'")
    primary.sql("SELECT pg_reload_conf()")
    eventually(lambda: primary.sql("SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'"))
    url = f"postgresql://plant@127.0.0.1:{replica.port},127.0.0.1:{primary.port}/{database}"
    member, lease = join(cleanup, url, takeover_after="2s")
    assert "commits wait for a replica" in stores.check(config_for(url))

    replica.stop()
    with pytest.raises(StoreError, match="has not answered"):
        lease.store.commit(remembering("task:unanswered"))
    member.leave()
    with pytest.raises(StoreError, match="synchronous replica"):
        member.try_lease(reaches_broker=True)
    replica.start()
    time.sleep(2)
    lease = take(member)
    lease.store.commit(remembering("task:a"))

    primary.stop(signal.SIGQUIT)
    replica.sql("SELECT pg_promote()")
    member.leave()
    store = take(member).store
    assert store.recall("oven", "task:a")
    assert store.recall("oven", "task:unanswered")
