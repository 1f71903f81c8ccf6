"""The simulated machines, with no line behind them."""

from statistics import fmean, stdev

import pytest

from support.floor import HOUR, MINUTE, T0, make_config
from taktd.adapters.simulation.conditions import Conditions
from taktd.adapters.simulation.floor import Floor

EXACT = Conditions()


def open_floor(conditions=EXACT, seed="1", **line):
    line = {"machines": ["m1", "m2"], "tracking": "reports"} | line
    return Floor(make_config(**line).settings("oven"), conditions, seed, T0)


def give(floor, machine, now=0, **starts):
    entries = [(name, T0 + start * MINUTE) for name, start in starts.items()]
    floor.hear(machine, entries, T0 + now * MINUTE)


def reports(floor, minutes):
    """Return (minute, machine, event, task) for all that happens until then."""
    found = []
    while (at := floor.wake) and at <= T0 + minutes * MINUTE:
        if report := floor.act(at):
            assert report.until is None
            found.append(((at - T0) / MINUTE, report.machine, report.event, report.task))
    return found


def work_without_rest(floor, minutes):
    """Return the reports of a machine whose list never runs out."""
    found, number = [], 0
    give(floor, "m1", t0=0)
    while (at := floor.wake) <= T0 + minutes * MINUTE:
        report = floor.act(at)
        found.append((at, report.event))
        if report.event == "finished":
            number += 1
            floor.hear("m1", [(f"t{number}", T0)], at)
    return found


def test_a_machine_waits_for_each_start_and_makes_nothing_twice():
    floor = open_floor(Conditions(slow=0.2))
    give(floor, "m1", a=5, b=15, c=40)
    assert floor.act(T0 + MINUTE) is None
    assert reports(floor, 1000) == [
        (5, "m1", "started", "a"),
        (17, "m1", "finished", "a"),
        (17, "m1", "started", "b"),
        (29, "m1", "finished", "b"),
        (40, "m1", "started", "c"),
        (52, "m1", "finished", "c"),
    ]
    give(floor, "m2", now=1000)
    assert floor.wake is None


def test_under_finishes_no_start_is_reported():
    floor = open_floor(tracking="finishes")
    give(floor, "m1", a=5)
    assert reports(floor, 100) == [(15, "m1", "finished", "a")]


def test_a_task_that_moved_too_late_runs_only_where_it_started():
    floor = open_floor()
    give(floor, "m1", a=0)
    reports(floor, 0)
    give(floor, "m1")
    give(floor, "m2", a=0, b=1)
    assert [r for r in reports(floor, 10) if r[2] == "started"] == [(1, "m2", "started", "b")]
    give(floor, "m2", now=10)
    give(floor, "m1", now=10, a=10)
    assert reports(floor, 100) == [(11, "m2", "finished", "b")]


def test_an_id_can_be_made_again_much_later():
    floor = open_floor()
    give(floor, "m1", a=0)
    reports(floor, 10)
    give(floor, "m1", now=10)
    give(floor, "m1", now=500, a=500)
    assert reports(floor, 500) == [(500, "m1", "started", "a")]


def test_a_breakdown_loses_the_running_task():
    floor = open_floor()
    floor.break_down("m1", T0 + 4 * MINUTE, 30 * MINUTE)
    give(floor, "m1", a=0, b=10)
    give(floor, "m2", a=6)
    assert reports(floor, 34) == [
        (0, "m1", "started", "a"),
        (4, "m1", "down", None),
        (6, "m2", "started", "a"),
        (16, "m2", "finished", "a"),
        (34, "m1", "up", None),
        (34, "m1", "started", "b"),
    ]


@pytest.mark.parametrize(
    ("breaks", "minutes"), [("pause", [48, 63 + 60, 123, 138]), ("fit", [48, 63, 120, 135])]
)
def test_work_and_repairs_keep_to_the_shifts(breaks, minutes):
    shifts = ["Mon-Fri 08:00-09:00", "Mon-Fri 10:00-12:00"]
    floor = open_floor(Conditions(slow=0.5), shifts=shifts, breaks=breaks)
    floor.break_down("m2", T0 + 50 * MINUTE, 15 * MINUTE)
    give(floor, "m1", a=48, b=58)
    found = reports(floor, 200)
    assert [at for at, machine, *_ in found if machine == "m1"] == minutes
    assert [at for at, machine, *_ in found if machine == "m2"] == [50, 125]


def test_cycles_have_the_mean_and_the_scatter_asked_for():
    found = work_without_rest(open_floor(Conditions(0.3, 0.1), machines=["m1"]), 50_000)
    cycles = [
        (end - start) / MINUTE
        for (start, _), (end, _) in zip(found[::2], found[1::2], strict=False)
    ]
    assert fmean(cycles) == pytest.approx(11, rel=0.015)
    assert stdev(cycles) == pytest.approx(3.3, rel=0.05)


def test_breakdowns_cost_the_capacity_that_is_reckoned():
    conditions = Conditions(0, 0, 30 * MINUTE, 15 * MINUTE)
    events = [e for _, e in work_without_rest(open_floor(conditions, machines=["m1"]), 100_000)]
    assert 100_000 / events.count("down") == pytest.approx(45, rel=0.05)
    assert conditions.time_a_task(10 * MINUTE) / MINUTE == pytest.approx(17.80, abs=0.01)
    assert 100_000 / events.count("finished") == pytest.approx(17.80, rel=0.05)


def test_a_machine_breaks_down_alike_whatever_its_work_and_its_neighbours():
    def stops(floor):
        return [r for r in reports(floor, 3000) if r[1] == "m2" and not r[3]]

    conditions = Conditions(0.1, 0, 2 * HOUR)
    busy = open_floor(conditions, machines=["m0", "m1", "m2"])
    give(busy, "m2", **{f"t{n}": 0 for n in range(50)})
    idle = stops(open_floor(conditions))
    assert len(idle) > 20
    assert stops(busy) == idle != stops(open_floor(conditions, seed="2"))
