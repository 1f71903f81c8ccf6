"""Which lines a group may claim in a database that it shares."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support.floor import T0
from support.postgres_store import config_for, join
from support.processes import eventually
from taktd.adapters import stores
from taktd.errors import InputError, RunError
from taktd.protocol.topics import Inbound
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant
from taktd.runtime.store import StoreError

QUICK = {"takeover_after": "1s"}


def submit(store, config, line):
    plant = Plant(config, store, lambda: Reading(T0))
    plant.go_online({})
    plant.deliver(Inbound(f"taktd/{line}/in/submit", b'{"id": "a", "deadline": "+1h"}'), None)
    for queue in plant.queues.values():
        queue.work(lambda: True)
    store.commit(plant.prepare().batch)


def test_groups_with_their_own_lines_each_have_a_lease_and_a_session(cleanup, url):
    leases = [join(cleanup, url, *lines)[1] for lines in (["oven", "kiln"], ["press"], ["saw"])]
    assert [one.client_id for one in leases] == ["taktd-taktd", "taktd-taktd-2", "taktd-taktd-3"]
    assert join(cleanup, url, "kiln", "oven")[1] is None
    assert [one.renew() for one in leases] == [1, 0, 0]


@pytest.mark.parametrize(
    ("lines", "broker", "cause"),
    [
        (
            ["kiln", "saw"],
            {},
            r"group of kiln, oven \(last on .*\) claims kiln, but .* lacks oven and also has saw",
        ),
        (["kiln", "oven", "saw"], {}, "claims kiln, oven, but"),
        (["oven"], {}, "claims oven, but"),
        (["oven", "press"], {}, "different groups: oven in the group of kiln, oven .*; press in"),
        (
            ["oven", "kiln"],
            {"client_id": "own"},
            "has the broker.client_id 'taktd-taktd', not 'own'",
        ),
        (["oven", "kiln"], {"prefix": "other"}, "has the broker.prefix 'taktd', not 'other'"),
        (["saw"], {"client_id": "taktd-taktd"}, "group of kiln, oven .* has the client id"),
    ],
)
def test_a_claim_against_a_running_group_is_refused_by_name(cleanup, url, lines, broker, cause):
    lease = join(cleanup, url, "oven", "kiln")[1]
    join(cleanup, url, "press")
    with pytest.raises(InputError, match=cause):
        join(cleanup, url, *lines, broker=broker, force=True, **QUICK)
    with pytest.raises(RunError, match=cause):
        stores.check(config_for(url, lines, broker))
    assert lease.renew() == 0


def test_daemons_that_start_at_once_on_a_new_database_make_one_group(cleanup, url):
    with ThreadPoolExecutor(4) as threads:
        leases = list(threads.map(lambda _: join(cleanup, url)[1], range(4)))
    assert [lease.term for lease in leases if lease] == [1]


def test_a_stopped_group_may_change_its_lines_but_loses_no_task(cleanup, url):
    member, lease = join(cleanup, url, "oven", "kiln")
    submit(lease.store, config_for(url, ["oven", "kiln"]), "kiln")
    member.leave()
    with pytest.raises(InputError, match=r"lines\.kiln is gone .* 1 open order"):
        join(cleanup, url, "oven", **QUICK)
    with pytest.raises(InputError, match=r"claims kiln, but .* add lines at one start"):
        join(cleanup, url, "kiln", "saw", **QUICK)
    grown, lease = join(cleanup, url, "oven", "kiln", "saw", **QUICK)
    assert (lease.client_id, len(lease.store.state("kiln").orders)) == ("taktd-taktd", 1)
    grown.leave()
    # A daemon that was away meanwhile does not change it back.
    with pytest.raises(InputError, match="claims kiln, oven, but this daemon lacks saw"):
        member.try_lease(reaches_broker=True)
    assert join(cleanup, url, "kiln", **QUICK)[1]
    assert join(cleanup, url, "oven")[1].client_id == "taktd-taktd-2"


def test_a_daemon_without_the_broker_leaves_the_lease_to_one_with_it(cleanup, url):
    first, lease = join(cleanup, url)
    second, _ = join(cleanup, url)
    assert lease.renew() == 1
    first.leave()
    assert [first.try_lease(reaches_broker=False) for _ in range(20)] == [None] * 20
    second.leave()
    assert eventually(lambda: first.try_lease(reaches_broker=False)).term == 2


def test_a_daemon_never_starts_empty_where_its_store_has_vanished(cleanup, postgres):
    database = postgres.new_database()
    member, _ = join(cleanup, postgres.url(database))
    member.leave()
    postgres.sql("DROP SCHEMA taktd, taktd_group_1 CASCADE", database)
    with pytest.raises(StoreError, match="no longer holds this group's store"):
        member.try_lease(reaches_broker=True)


def test_tasks_are_not_left_behind_in_the_file(cleanup, url, tmp_path):
    config = config_for(url, path=tmp_path / "taktd.db")
    with stores.owned_store(config.store) as store:
        submit(store, config, "oven")
    with pytest.raises(RunError, match=r"holds 1 open order.*taktd restore"):
        join(cleanup, url, path=config.store.path)
    with pytest.raises(RunError, match="holds 1 open order"):
        stores.check(config)
    # The other computer has no such file, and is started first.
    other, _ = join(cleanup, url)
    with pytest.raises(RunError, match="holds 1 open order"):
        join(cleanup, url, path=config.store.path)
    other.leave()
    eventually(
        lambda: "0 on standby" in (found := stores.check(config_for(url))) and "no daemon" in found
    )
    stores.restore(config, config.store.path, force=False, split=False)
    assert len(join(cleanup, url, path=config.store.path)[1].store.state("oven").orders) == 1
