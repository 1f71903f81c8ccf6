"""A late report plans only the head of the plan again, and decides as a new plan would."""

import json
import random
from copy import copy

import pytest

from support.floor import MINUTE, Floor
from taktd.core.events import Decision
from taktd.core.planning.cycles.solver import CycleSolver
from taktd.core.planning.plan import Plan
from taktd.core.planning.shut_out import ShutOut
from taktd.protocol.topics import Inbound


def busy_floor(rng, count, most_parts=1, **line):
    floor, orders, middle = Floor(machines=["m1", "m2"], tracking="reports", **line), [], 0
    for number in range(count):
        parts, slack = rng.randint(1, most_parts), rng.choice([3, 10, 60])
        middle += rng.expovariate(1 / 6 / parts)
        release, deadline = middle - rng.uniform(0, slack), middle + 15 + rng.uniform(0, slack)
        times = {"release": floor.at(max(0, release)), "deadline": floor.at(deadline)}
        orders.append({"id": number} | times | ({"quantity": parts} if parts > 1 else {}))
    floor.send("submit", orders)
    return floor


def next_report(rng, floor):
    """Wait for what a machine says next: early or late, and now and then about another task."""
    machines = floor.line.state(with_orders=False).machines
    runs = [
        (machine, run) for machine in machines for run in (machine.fixed + machine.upcoming)[:1]
    ]
    machine, run = min(runs, key=lambda pair: pair[1].end if pair[1].started else pair[1].start)
    event, due = "started", run.start
    if run.started:
        event, due = rng.choice(["finished"] * 5 + ["failed"]), run.end - 2 * MINUTE
    elif machine.upcoming and rng.random() < 0.1:
        run = machine.upcoming[-1]
    floor.wait_until((max(floor.now, due + rng.randint(0, 4 * MINUTE)) - floor.origin) / MINUTE)
    return f"report/{machine.name}", {"event": event, "task": run.parts[0].order}


def answer(floor, message):
    """Return a copy of the floor's endpoint after the message, and its outcome."""
    endpoint = copy(floor.endpoint)
    endpoint.line = floor.line.snapshot()
    return endpoint, endpoint.receive(message, floor.now)


def broken(outcome):
    return sum(isinstance(event, Decision) and event.broken for event in outcome.step.events)


def dates(endpoint):
    return {task.id: (task.status, task.promised) for task in endpoint.line.state().orders}


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.soak) for n in range(4, 200))]
)
def test_following_a_report_decides_as_planning_afresh(seed, monkeypatch):
    rng = random.Random(seed)
    floor = busy_floor(rng, 120, most_parts=1 + 2 * (seed % 3 == 0), margin=f"{seed % 2 * 4}m")
    for _ in range(30):
        topic, payload = next_report(rng, floor)
        message = Inbound(f"taktd/oven/in/{topic}", json.dumps(payload).encode())
        following, ours = answer(floor, message)
        with monkeypatch.context() as patch:
            patch.setattr(Plan, "can_follow", lambda *_: False)
            afresh, theirs = answer(floor, message)
        with monkeypatch.context() as patch:
            patch.setattr(ShutOut, "__contains__", lambda *_: False)
            patch.setattr(ShutOut, "take_freed", lambda _: None)
            assert dates(following) == dates(answer(floor, message)[0]), "none was overlooked"
        assert bool(broken(ours)) == bool(broken(theirs))
        if broken(theirs) and not floor.summary["counts"]["deferred"]:
            assert broken(ours) == broken(theirs)
        # A new plan may spend margins far from the fault, and so find room for other tasks.
        elif not (broken(theirs) or floor.config.lines["oven"].margin):
            assert dates(following) == dates(afresh)
        for decision in following.line.whole_plan():
            assert decision.placement.end <= decision.order.promised
        floor.send(topic, payload)


def test_a_task_that_starts_out_of_turn_makes_room_for_a_deferred_one():
    floor = Floor(tracking="reports")
    floor.report("m1", "paused", until=9)
    floor.submit("first", 20, release=1)
    assert floor.submit("second", 23)["status"] == "deferred"
    floor.submit("other", 500)
    floor.send("cancel", {"id": "other"})
    floor.report("m1", "started", "first")
    assert floor.standing("second") == ("promised", 23, "restored")


def test_a_task_that_its_silent_machine_starts_in_time_is_on_time_again():
    floor = Floor(machines=["m1", "m2"], tracking="reports")
    floor.submit("first", 10)
    floor.report("m1", "started", "first")
    floor.submit("second", 18)
    floor.submit("other", 500)
    floor.wait_until(7)
    assert floor.standing("second") == ("deferred", 20, "overrun")
    floor.report("m2", "started", "second")
    assert floor.standing("second") == ("promised", 18, "restored")


def test_a_deferred_order_whose_running_part_slips_gets_a_new_reason():
    floor = Floor(machines=["m1", "m2"], tracking="reports")
    floor.report("m2", "paused", until=4)
    floor.submit("short", 12, quantity=2)
    floor.report("m1", "started", "short")
    floor.submit("other", 500)
    floor.send("cancel", {"id": "other"})
    floor.report("m1", "paused", until=30)
    assert floor.standing("short") == ("deferred", 40, "breakdown")
    assert "m1" in floor.decisions["short"]["reason"]["message"]


@pytest.mark.parametrize("margin", ["0m", "4m"])
def test_late_reports_never_solve_the_whole_of_a_long_plan(margin, monkeypatch):
    rng, sizes, plan = random.Random(1), [0], CycleSolver.plan
    floor = busy_floor(rng, 1500, margin=margin)
    # The first room that appears is offered to every deferred task.
    floor.send("cancel", {"id": 1499})
    monkeypatch.setattr(
        CycleSolver, "plan", lambda s, tasks: sizes.append(len(tasks)) or plan(s, tasks)
    )
    for _ in range(40):
        floor.send(*next_report(rng, floor))
    assert any(message.get("cause") == "overrun" for message in floor.sent)
    assert max(sizes) < 500
