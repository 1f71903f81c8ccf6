"""Two real daemons on PostgreSQL and Mosquitto, under load, while one after the other fails."""

import random
import signal
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pytest

from support.pair import Pair, fault, seconds_to_answer
from support.processes import eventually
from support.steady_load import OVEN, SteadyLoad

FAULTS = ["kill", "freeze", "database", "broker"]
UNFENCED_BUILD = [sys.executable, Path(__file__).parents[1] / "support" / "unfenced.py"]


class Result(NamedTuple):
    tasks: int
    lost: int
    doubled: int
    contradicted: int
    stale: int
    """Takeovers after which the broker held another status or list than the active daemon's."""


def what_is_stale(rig, peer):
    """Ask the broker what a new subscriber gets.

    A mended link can still deliver the old daemon's CONNECT. That evicts the active one, which is
    then truly offline until it has connected again.
    """
    latest = {m: peer.on(f"assignments/{m}")[-1]["seq"] for m in OVEN["machines"]}
    late = rig.peer("taktd/status", "taktd/oven/out/assignments/+")
    stale = [m for m, seq in latest.items() if late.expect(f"assignments/{m}")["seq"] < seq]
    if (status := late.expect("status")) != {"state": "online"}:
        print(f"the status was {status}")
        try:
            eventually(lambda: late.on("status")[-1] == {"state": "online"}, patience=10)
        except AssertionError:
            stale.append("status")
    late.close()
    return stale


def take_over(rig, postgres, faults, *, at_start=0, **options):
    """`restart` and `crash` are of PostgreSQL. Return the result, and the seconds by fault."""
    pair = Pair(rig, postgres, lines={"oven": OVEN}, **options)
    peer, rng, stale, seconds = rig.peer(), random.Random(len(faults)), 0, defaultdict(list)
    active, standby = pair.start()
    load = SteadyLoad(peer, pause=0.01, most_open=max(at_start, 2000))
    load.fill(at_start)
    with load:
        for kind in faults:
            time.sleep(rng.uniform(0, 0.2))
            began = time.monotonic()
            if kind in ("restart", "crash"):
                postgres.stop(signal.SIGINT if kind == "restart" else signal.SIGQUIT)
                eventually(lambda daemon=active: daemon.get("/readyz")[0] == 503)
                postgres.start()
            else:
                with fault(kind, active):
                    seconds[kind].append(seconds_to_answer(peer, standby, began))
            active, standby = pair.settled()
            if found := what_is_stale(rig, peer):
                print(f"stale after {kind}: {found}")
                stale += 1
    return Result(len(load.expected), *load.count(), load.contradictions(), stale), seconds


def test_each_kind_of_takeover_loses_doubles_and_contradicts_nothing(rig, postgres):
    result, _ = take_over(rig, postgres, [*FAULTS, "crash", "stop"])
    assert result[1:] == (0, 0, 0, 0)


@pytest.mark.soak
def test_two_hundred_takeovers(rig, postgres):
    faults = FAULTS * 50 + ["restart", "crash"] * 10
    random.Random(0).shuffle(faults)
    result, seconds = take_over(rig, postgres, faults)
    print(result)
    for kind, times in seconds.items():
        print(f"{len(times)} by {kind}: median {median(times):.1f} s, longest {max(times):.1f} s")
    assert result[1:] == (0, 0, 0, 0)


@pytest.mark.soak
def test_takeovers_with_ten_thousand_open(rig, postgres):
    """The tests time nothing, so this only prints the seconds. `make bench` has more of them."""
    result, seconds = take_over(rig, postgres, ["kill"] * 10, at_start=10_000)
    print(f"{result}; seconds to an answer: {' '.join(f'{s:.1f}' for s in seconds['kill'])}")
    assert result[1:] == (0, 0, 0, 0)


@pytest.mark.soak
@pytest.mark.parametrize("broker", ["nats", "rabbitmq"])
def test_takeovers_on_other_brokers(rig, postgres, broker):
    """They may repeat a request behind newer ones, so these do not depend on each other."""
    rig.start_broker(broker, *(['ack_wait: "2s"'] if broker == "nats" else []))
    pair, peer, sent = Pair(rig, postgres), rig.peer(), 0
    active, standby = pair.start()
    for kind in FAULTS * 2:
        for number in range(sent, sent := sent + 200):
            peer.send("submit", {"id": number, "release": "+1d", "deadline": "+3000d"})
        peer.expect("decision", id=str(sent - 150))
        with fault(kind, active):
            standby.ready()
        active, standby = pair.settled()
    eventually(lambda: len({m["id"] for m in peer.on("decision")}) == sent)
    time.sleep(2.5)  # For the last repeats.
    assert len({(m["id"], m["seq"], "duplicate" in m) for m in peer.on("decision")}) == sent
    assert rig.retained("taktd/status") == {"state": "online"}


def test_a_build_without_the_fence_is_caught(rig, postgres):
    pair = Pair(rig, postgres, "1s", lines={"oven": OVEN}, program=UNFENCED_BUILD)
    peer, (active, standby) = rig.peer(), pair.daemons
    active.start().ready()
    standby.start().logs("standby")
    with SteadyLoad(peer, pause=0.02) as load:
        with fault("freeze", active):
            seconds_to_answer(peer, standby, 0)
        with suppress(AssertionError):
            eventually(load.contradictions, patience=20)
    print(f"without the fence, one takeover: {load.contradictions()} contradictions")
    assert load.contradictions()
