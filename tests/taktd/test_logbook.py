"""What the store keeps of the machines' runs and stops."""

import random
from itertools import pairwise

import pytest

from support.stored_floor import StoredFloor


@pytest.fixture
def floor(tmp_path):
    return StoredFloor(tmp_path, tracking="reports")


def test_each_way_in_which_a_cycle_ends(floor):
    for name in "abcd":
        floor.submit(name, 500)
    floor.tell(0, "m1", "started", task="a")
    floor.tell(9, "m1", "finished")
    floor.tell(10, "m1", "started", task="b")
    floor.tell(14, "m1", "failed")
    floor.tell(15, "m1", "started", task="b")
    floor.tell(21, "m1", "down", at=18)
    floor.tell(30, "m1", "started", task="c")
    floor.tell(32, "m1", "started", task="d")
    floor.wait_until(35)
    floor.ask("cancel", {"id": "d", "force": True})
    ends = [
        ("m1", "b", 10, 14, "failed"),
        ("m1", "b", 15, 18, "interrupted"),
        ("m1", "c", 30, 32, "interrupted"),
        ("m1", "d", 32, 35, "interrupted"),
    ]
    assert floor.attempts() == [("m1", "a", 0, 9, "made"), *ends]
    assert floor.stops() == [("down", 18, 30, None)]
    floor.tell(40, "m1", "failed", task="a")
    assert floor.attempts() == [("m1", "a", 0, 9, "failed"), *ends]


def test_a_part_that_took_no_time_can_fail_too(floor):
    floor.submit("a", 500)
    for event in ("started", "finished", "failed"):
        floor.tell(1, "m1", event, task="a")
    assert floor.attempts() == [("m1", "a", 1, 1, "failed")]


def test_a_wrong_scan_that_is_taken_back_leaves_no_trace(floor):
    floor.submit("a", 500), floor.submit("b", 500)
    floor.tell(0, "m1", "started", task="a")
    floor.tell(4, "m1", "started", task="b")
    floor.tell(4.1, "m1", "started", task="a")
    floor.tell(10, "m1", "finished")
    assert floor.attempts() == [("m1", "a", 0, 10, "made")]


def test_a_late_breakdown_takes_back_what_the_clock_took_for_made(tmp_path):
    floor = StoredFloor(tmp_path, freeze="0s")
    for name in "abcd":
        floor.submit(name, 500)
    floor.wait_until(35)
    assert [attempt[4] for attempt in floor.attempts()] == ["made"] * 3
    floor.tell(35, "m1", "down", at=14)
    assert floor.attempts() == [("m1", "a", 0, 10, "made"), ("m1", "b", 10, 14, "interrupted")]


def test_a_dry_run_notes_nothing(floor):
    floor.submit("a", 500)
    floor.tell(0, "m1", "started")
    floor.wait_until(5)
    assert floor.ask("cancel", {"id": "a", "force": True, "dry_run": True})["kind"] == "preview"
    assert floor.attempts() == []


def test_each_way_in_which_a_stop_is_told(floor):
    floor.submit("a", 500)
    floor.tell(10, "m1", "down")
    floor.tell(12, "m1", "down", reason="be\0lt")
    floor.tell(20, "m1", "up")
    floor.tell(30, "m1", "paused", until=35, reason="tool")
    floor.tell(60, "m1", "down", at=40, until=50)
    floor.tell(70, "m1", "started", task="a")
    floor.tell(72, "m1", "paused")
    floor.tell(75, "m1", "finished")
    floor.tell(80, "m1", "paused", reason="noise")
    floor.tell(85, "m1", "down")
    floor.restart(90)
    assert floor.stops() == [
        ("down", 10, 20, "be lt"),
        ("paused", 30, 35, "tool"),
        ("down", 40, 50, None),
        ("paused", 72, 75, None),
        ("paused", 80, 85, "noise"),
        ("down", 85, None, None),
    ]
    floor.restart(100, machines=["m2"])
    assert floor.stops()[-1] == ("down", 85, 100, None)


def test_dated_reports_give_the_same_stops_in_any_order(floor):
    expected = []
    for seed in range(60):
        rng, reports, origin = random.Random(seed), [], seed * 100
        times = iter(sorted(rng.sample(range(origin + 1, origin + 90), 8)))
        for start, end in zip(times, times, strict=True):
            kind, reason = rng.choice(["down", "paused"]), rng.choice([None, "belt", "door"])
            expected.append((kind, start, end, reason))
            if rng.random() < 0.3:
                reports.append({"event": kind, "at": start, "until": end, "reason": reason})
            else:
                reports.append({"event": kind, "at": start})
                reports.append({"event": kind, "at": start + 0.5, "reason": reason})
                reports.append({"event": "up", "at": end})
        reports.append({"event": "up", "at": origin + 90})
        for number, report in enumerate(rng.sample(reports, len(reports))):
            floor.tell(origin + 90 + number / 2, "m1", **report)
    assert floor.stops() == expected


def test_what_is_older_than_keep_is_forgotten_but_not_a_stop_that_lasts(tmp_path):
    floor = StoredFloor(tmp_path, machines=["m1", "m2"])
    floor.submit("a", 500)
    floor.tell(20, "m1", "down", until=30)
    floor.tell(21, "m2", "down", reason="motor")
    floor.restart(200)
    floor.unstored[-1].forget_before = floor.at(100)
    floor.tell(210, "m2", "down")
    floor.tell(220, "m2", "paused", at=205)
    assert (floor.attempts(), floor.stops()) == ([], [("down", 21, None, "motor")])
    with floor.archive() as archive:
        assert [since for since, _ in archive.settings("oven")] == [floor.at(100)]


@pytest.mark.parametrize("tracking", ["clock", "finishes", "reports"])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.soak) for n in range(1, 25))]
)
def test_whatever_is_reported_the_logbook_agrees_with_the_line(tmp_path, tracking, seed):
    rng, now = random.Random(seed), 0
    floor = StoredFloor(tmp_path, tracking=tracking, machines=["m1", "m2"], repair="20m")
    events = ["started", "finished"] * 3 + ["down", "paused", "up", "resumed", "failed"]
    for number in range(90 if seed == 0 else 300):
        now += rng.choice([0, 1, 4, 9])
        if number % 4 == 0:
            floor.wait_until(now)
            floor.submit(f"t{number // 4}", now + 100, quantity=rng.choice([None, 2]))
        floor.tell(
            now,
            rng.choice(["m1", "m2"]),
            rng.choice(events),
            at=rng.choice([None, now - rng.randrange(30)]),
            until=rng.choice([None, now + rng.randrange(-10, 20)]),
            task=rng.choice([None, f"t{max(0, number // 4 - rng.randrange(6))}"]),
        )
        if number % 30 != 29:
            continue
        with floor.archive() as archive:
            stops = list(archive.stoppages("oven", 0, floor.now + 1))
            made = [a for a in archive.attempts("oven", 0, floor.now + 1) if a.result == "made"]
            tasks = [*floor.line.state().orders, *(t for _, t in archive.ended_orders("oven", 0))]
        assert len(made) == sum(t.lot.done if t.lot else t.status == "done" for t in tasks)
        for machine in floor.line.state().machines:
            own = [stop for stop in stops if stop.machine == machine.name]
            assert all(a.start < a.end <= b.start for a, b in pairwise(own))
            lasting = [(stop.kind, stop.end) for stop in own if stop.lasts_at(floor.now)]
            stopped = machine.stopped and (machine.until or floor.now + 1) > floor.now
            assert lasting == [("down" if machine.down else "paused", machine.until)] * stopped
