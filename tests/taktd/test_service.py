"""The daemon inside the test's own process, where a fault can be planted."""

import asyncio
import json

import pytest

from taktd.adapters.mqtt.bus import open_bus
from taktd.commands.daemon import daemon
from taktd.config.load import load_config
from taktd.core.handlers import HANDLERS, Stage
from taktd.core.requests import Cancel
from taktd.runtime import clock

pytestmark = pytest.mark.sqlite_only


async def test_a_bug_in_a_line_costs_one_request_and_nothing_else(rig, monkeypatch):
    def cancel_halfway(shop, request):
        shop.orders.open.clear()
        raise RuntimeError("planted")

    monkeypatch.setitem(HANDLERS, Cancel, (Stage.ORDERS, cancel_halfway))
    config = load_config(rig.daemon(port=rig.start_broker("embedded").port).config)
    async with daemon(config) as service, open_bus(config) as bus:
        running = asyncio.create_task(service.run())
        task = {"id": "a", "release": "+1h", "deadline": "+2h"}
        answers = [
            (await bus.ask("oven", kind, [request], 30))[0]
            for kind, request in [("submit", task), ("cancel", {"id": "a"}), ("get", {"id": "a"})]
        ]
        service.stop()
        await running
    assert [a.get("status") or a["code"] for a in answers] == [
        "promised",
        "internal_error",
        "promised",
    ]


async def test_a_store_that_turns_read_only_is_reopened(rig):
    config = load_config(rig.daemon(port=rig.start_broker("embedded").port).config)
    async with daemon(config) as service, open_bus(config) as bus:
        service.plant.store.database.connection.execute("PRAGMA query_only = ON")
        running = asyncio.create_task(service.run())
        while not service.store_problem:
            await asyncio.sleep(0.01)
        assert "readonly" in service.problem
        (answer,) = await bus.ask("oven", "submit", [{"id": "a", "deadline": "+1h"}], 30)
        service.stop()
        await running
    assert answer["status"] == "promised"


def test_the_clock_tells_a_jump_from_time_passing(monkeypatch):
    times = {"wall": 10**12, "steady": 5}
    monkeypatch.setattr(clock, "_wall", lambda: times["wall"])
    monkeypatch.setattr(clock, "_steady", lambda: times["steady"])
    read, steps = clock.SystemClock(), []
    for wall, steady in [(10**7, 10**7), (900, 0), (10**7 + 1, 1), (-(10**7), 0)]:
        times = {"wall": times["wall"] + wall, "steady": times["steady"] + steady}
        steps.append(read().stepped)
    assert steps == [0, 0, 10**7, 0]


async def test_a_request_from_outside_the_bus_is_stored_and_published_like_any_other(rig):
    config = load_config(rig.daemon(port=rig.start_broker("embedded").port).config)
    peer = rig.peer()
    async with daemon(config) as service:
        running = asyncio.create_task(service.run())
        answers = await service.ask("oven", "submit", b'[{"id": "a", "deadline": "+1h"}, {}]')
        assert [task.id for task in service.plant.store.state("oven").orders] == ["a"]
        (lost,) = await service.ask("kiln", "get", b"{}")
        service.stop()
        await running
    refusal, decision = (json.loads(answer.payload) for answer in answers)
    assert (refusal["code"], json.loads(lost.payload)["code"]) == ("bad_request", "unknown_line")
    assert peer.expect("decision", id="a") == decision


async def test_a_line_with_a_backlog_can_be_read_between_slices(rig, monkeypatch):
    monkeypatch.setattr("taktd.runtime.service._SLICE_SECONDS", 0.004)
    config = load_config(rig.daemon(port=rig.start_broker("embedded").port).config)
    async with daemon(config) as service:
        running = asyncio.create_task(service.run())
        orders = [b'{"id": %d, "deadline": "+9d"}' % number for number in range(300)]
        asking = asyncio.gather(*(service.ask("oven", "submit", order) for order in orders))
        seen = set()
        while not asking.done():
            await asyncio.sleep(0.001)
            if service.is_settled("oven") and (stored := service.plant.store.state("oven")):
                assert service.plant.queues["oven"].endpoint.line.open_orders == len(stored.orders)
                seen.add(len(stored.orders))
        service.stop()
        await running
    assert len(seen - {0, 300}) >= 2
