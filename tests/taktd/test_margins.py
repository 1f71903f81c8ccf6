"""Margins: fixed and learned, `asap`, and the guess at a repair."""

import random
from math import sqrt

import pytest
from pydantic import ValidationError

from support.exhaustive import can_all_be_on_time
from support.floor import MINUTE, Floor, make_config, ms


def asap(floor, name, **fields):
    return floor.ask("submit", {"id": name, "deadline": "asap"} | fields)


def changes(messages):
    return [m["id"] for m in messages if m["kind"] == "decision" and m["status"] != "done"]


def test_a_promise_needs_its_margin_and_a_deferral_adds_it():
    floor = Floor(margin="3m")
    assert floor.submit("a", 13)["status"] == "promised"
    deferred = floor.submit("b", 22.9)
    assert (floor.standing("b"), floor.minutes(deferred["end"])) == (("deferred", 23, "submit"), 20)
    assert "a margin of 3 min" in deferred["reason"]["detail"]
    assert floor.summary["margin"] == 3 * MINUTE


def test_a_newcomer_cannot_use_the_margin_of_another():
    floor = Floor(margin="3m", policy="reject")
    floor.submit("a", 22)
    assert floor.minutes(floor.submit("b", 13)["earliest"]) == 23


def test_a_margin_is_working_time():
    for breaks in ("pause", "fit"):
        floor = Floor(margin="5m", shifts=["08:00-08:12"], breaks=breaks)
        assert floor.minutes(asap(floor, "a")["promised"]) == 24 * 60 + 3
        assert floor.listed() == [("a", 0)]


@pytest.mark.parametrize("seed", range(40))
def test_admission_with_a_margin_equals_exhaustive_search(seed):
    rng = random.Random(seed)
    margin, machines, aims = rng.randint(1, 9), rng.randint(1, 3), []
    floor = Floor(margin=f"{margin}m", machines=[f"m{n}" for n in range(machines)])

    def fits(window):
        return can_all_be_on_time([*aims, window], 10, [0] * machines)

    for number in range(7):
        release = rng.randint(0, 25)
        deadline = release + rng.randint(8, 35)
        answer = floor.submit(number, deadline, release)
        aim = floor.minutes(answer["promised"]) - margin
        assert (answer["status"] == "promised") == fits((release, deadline - margin))
        assert fits((release, aim))
        assert answer["status"] == "promised" or not fits((release, aim - 1))
        aims.append((release, aim))


@pytest.mark.parametrize("policy", ["defer", "reject"])
def test_asap_makes_the_earliest_date_the_deadline(policy):
    floor = Floor(policy=policy, margin="2m")
    floor.submit("first", 12)
    answer = asap(floor, "a", release=floor.at(5))
    assert floor.standing("a") == ("promised", 22, "submit")
    assert answer["deadline"] == answer["promised"]
    floor.wait_until(3)
    assert asap(floor, "a", release=floor.at(5))["duplicate"]
    assert floor.minutes(floor.ask("quote", {"deadline": " ASAP"})["promised"]) == 32
    floor.submit("b", 500)
    assert floor.minutes(floor.ask("amend", {"id": "b", "deadline": "asap"})["deadline"]) == 32


@pytest.mark.parametrize("policy", ["defer", "fewest-late", "least-tardiness"])
def test_asap_with_no_machine_gets_its_deadline_when_one_returns(policy):
    floor = Floor(policy=policy)
    floor.report("m1", "down")
    assert [asap(floor, name).get("deadline") for name in "ab"] == [None, None]
    floor.wait_until(30)
    floor.report("m1", "up")
    assert [floor.minutes(floor.decisions[name]["deadline"]) for name in "ab"] == [40, 50]
    assert {floor.standing(name)[0] for name in "ab"} <= {"promised", "planned"}


def test_asap_without_promises_makes_no_late_task_later():
    floor = Floor(policy="least-tardiness")
    floor.submit("late", 5)
    answer = asap(floor, "a")
    assert (answer["status"], floor.minutes(answer["deadline"])) == ("planned", 20)


def test_a_fault_spends_margins_first_and_they_come_back():
    floor = Floor(tracking="reports", grace="0s", margin="5m")
    for name in "abc":
        asap(floor, name)
    floor.report("m1", "started", "a")
    messages = floor.wait_until(13) + floor.report("m1", "finished", "a")
    assert changes(messages) == []
    # Each keeps the two minutes that it has left, so nobody gets in ahead of it.
    assert floor.minutes(floor.ask("quote", {"deadline": "asap"})["end"]) == 43
    floor.report("m1", "started", "b")
    floor.wait_until(15)
    floor.report("m1", "finished", "b")
    # c could end at 35, which is its promise, behind a newcomer. But it has its margin again.
    assert floor.minutes(floor.ask("quote", {"deadline": "asap"})["end"]) == 35


def test_a_new_date_has_a_margin_so_the_customer_hears_once():
    floor = Floor(tracking="reports", margin="5m")
    asap(floor, "a")
    floor.report("m1", "started", "a")
    assert changes(floor.wait_until(20)) == ["a"]
    decision = floor.decisions["a"]
    assert ms(decision["promised"]) - ms(decision["end"]) == 5 * MINUTE
    assert floor.minutes(decision["first_promised"]) == 15


def test_first_promised_is_absent_while_it_stands():
    floor = Floor()
    assert "first_promised" not in floor.submit("a", 10)
    floor.report("m1", "paused", until=5)
    assert floor.minutes(floor.decisions["a"]["first_promised"]) == 10
    floor.report("m1", "resumed")
    assert floor.standing("a") == ("promised", 10, "restored")
    assert "first_promised" not in floor.decisions["a"]


def run_orders(floor, minutes):
    """Make one order at a time, each taking so long. Return the margins that they were given."""
    margins = []
    for length in minutes:
        now, name = (floor.now - floor.origin) / MINUTE, f"t{floor.now}"
        answer = asap(floor, name)
        margins.append((ms(answer["promised"]) - ms(answer["end"])) / MINUTE)
        floor.report("m1", "started", name)
        floor.wait_until(now + length)
        floor.report("m1", "finished", name)
        floor.wait_until(now + 30)
    return margins


def test_the_margin_is_the_quantile_of_the_delays_and_survives_a_restart():
    floor = Floor(tracking="reports", confidence=0.9)
    delays = [n / 10 for n in range(-20, 20)]
    random.Random(0).shuffle(delays)
    run_orders(floor, [10 + delay for delay in delays])
    # Of 40 delays, the 37th holds for nine in ten of those to come. A standard error adds two.
    assert floor.summary["margin"] == 1.8 * MINUTE
    floor.restart()
    assert floor.summary["margin"] == 1.8 * MINUTE
    margins = [ms(a["promised"]) - ms(a["end"]) for a in [asap(floor, n) for n in "abcd"]]
    assert margins == pytest.approx([1.8 * MINUTE * sqrt(n) for n in (1, 2, 3, 4)], abs=1)


def test_a_learned_margin_is_never_below_the_fixed_one():
    floor = Floor(tracking="reports", confidence=0.9, margin="1m")
    assert run_orders(floor, [9] * 12)[-1] == 1


def test_loose_deadlines_teach_by_their_cycles_and_a_new_duration_starts_afresh():
    floor = Floor(tracking="reports", confidence=0.9, policy="reject")
    assert floor.summary["margin"] == 3 * MINUTE
    for number in range(20):
        floor.submit(number, 9000)
        floor.report("m1", "started", number)
        floor.wait_until(14 * (number + 1))
        floor.report("m1", "finished", number)
    assert floor.summary["margin"] == pytest.approx(1.5 * 4 * MINUTE, rel=0.01)
    assert run_orders(floor, [10] * 12)[-1] == 0
    floor.restart(duration="20m")
    assert floor.summary["margin"] == 6 * MINUTE


def test_the_margin_follows_a_lasting_change_and_not_one_bad_spell():
    floor = Floor(tracking="reports", confidence=0.9)
    usual = [10 + n / 100 for n in range(0, 100, 2)]
    random.Random(0).shuffle(usual)
    assert max(run_orders(floor, usual * 10 + [20] * 20 + usual)[100:]) < 1
    assert 3.8 < run_orders(floor, [length + 3 for length in usual] * 4)[-1] <= 10
    assert run_orders(floor, usual * 5)[-1] < 1


def test_a_slow_floor_keeps_the_far_dates_of_a_deep_backlog():
    floor = Floor(tracking="reports", confidence=0.9)
    floor.send("submit", [{"id": n, "deadline": "+99d"} for n in range(200)])
    floor.send("submit", [{"id": f"queue{n}", "deadline": "asap"} for n in range(200)])
    for number in range(150):
        floor.report("m1", "started")
        floor.wait_until(11 * (number + 1))
        floor.report("m1", "finished")
    floor.restart()
    # A tenth slow, shrunk by the 20 cycles that are assumed to be on time.
    assert floor.line._shop.margins._drift() == 100 * 149 // 169
    answer = asap(floor, "far")
    lead = ms(answer["end"]) - floor.now
    assert lead > 400 * MINUTE
    assert ms(answer["promised"]) - ms(answer["end"]) > lead / 10


@pytest.mark.parametrize("value", [95, 1, 0, -0.5, "sure", True, float("nan")])
def test_a_confidence_that_is_no_share_is_refused(value):
    with pytest.raises(ValidationError, match="as a share"):
        make_config(tracking="reports", confidence=value)


def test_confidence_needs_reports():
    assert make_config(tracking="finishes", confidence="95 %").lines["oven"].confidence == 0.95
    with pytest.raises(ValidationError, match="needs tracking"):
        make_config(confidence=0.95)


def test_with_repair_a_short_stop_changes_no_far_date():
    for repair, expected in [(None, 10), ("15m", 0)]:
        floor = Floor(machines=["m1", "m2"], repair=repair)
        for number in range(24):
            floor.submit(number, 10 * (number // 2) + 30)
        messages = floor.report("m1", "down") + floor.wait_until(12)
        assert len(changes(messages)) == expected
        assert len(changes(floor.report("m1", "up"))) == expected


def test_the_guess_at_a_repair_grows_and_nothing_is_done_meanwhile():
    floor = Floor(repair="20m")
    floor.submit("a", 9000)
    floor.report("m1", "down")
    assert floor.listed() == [("a", 20)]
    assert "until" not in floor.lists["m1"]
    floor.wait_until(21)
    assert floor.listed()[0][1] == pytest.approx(30, abs=0.01)
    assert len(floor.wait_until(3000)) < 20
    floor.restart(8000)
    assert (floor.lists["m1"]["state"], floor.summary["counts"]["done"]) == ("down", 0)
    floor.report("m1", "up")
    assert floor.listed() == [("a", 8000)]
