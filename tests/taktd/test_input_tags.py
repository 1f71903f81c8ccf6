"""Tags are states: only a change is an event, and an order number is joined with its state."""

import random

import pytest

from support.floor import T0, Floor
from support.inputs import Inputs

STATES = '{ 4 = "up", 6 = "started", 9 = "down", 11 = "paused", 17 = "finished" }'
GATEWAY = """
[[inputs]]
topic = "gateway/{machine}"
request = "report"
each = "values"
when = "q && id == 'State'"
hold_off = "30s"
fields.at = "t"
fields.event = { from = "v", values = %s }

[[inputs]]
topic = "gateway/{machine}"
request = "report"
each = "values"
when = "q && id == 'Order'"
fields.at = "t"
fields.task = "v"

[[inputs]]
topic = "gateway/{machine}"
request = "report"
each = "values"
when = "q && id == 'Alarm'"
fields.reason = "v"
"""


class Gateway(Inputs):
    """A number is a state, and text an order number. Reports come back as `event task`."""

    def __init__(self, states=STATES, *, with_times=False):
        super().__init__(GATEWAY % states)
        self.with_times, self.reports = with_times, []

    def tags(self, *values, retained=False, at=None, tag=None):
        time = {"t": at or self.now} if at or self.with_times else {}
        tags = [
            {"id": tag or ("Order" if isinstance(value, str) else "State"), "v": value, "q": True}
            for value in values
        ]
        return self.said(self.publish("gateway/m1", {"values": [t | time for t in tags]}, retained))

    def after(self, seconds):
        return self.said(self.wait(seconds))

    def said(self, requests):
        assert not self.errors
        self.reports += [report for _, report in requests]
        return [f"{report['event']} {report.get('task', '')}".strip() for _, report in requests]


def test_only_a_change_counts_also_across_a_restart_and_with_a_retained_value():
    gateway = Gateway()
    assert gateway.tags("A", 6) == ["started A"]
    assert gateway.tags("A", 6) == []
    gateway.restart()
    assert gateway.tags("A", 6, retained=True) == []
    gateway.restart()
    assert gateway.tags("A", 17, retained=True) == ["finished A"]
    assert gateway.tags(17) == gateway.tags("B", 17) == []
    assert gateway.translator.counts["gateway/{machine} (1)", "ignored"] == 2


def test_a_state_that_stands_for_nothing_still_ends_the_one_before():
    gateway = Gateway('{ 17 = "finished" }')
    assert gateway.tags("A", 17) + gateway.tags(6) + gateway.tags(17) == ["finished A"] * 2


def test_two_states_for_one_event_are_no_change():
    gateway = Gateway('{ 10-19 = "started", 20-29 = "down" }')
    assert gateway.tags("A", 10, 11, 20, 21) + gateway.after(30) == ["started A", "down"]


def test_a_first_retained_start_or_end_is_not_given_to_just_any_task():
    assert Gateway().tags(17, retained=True) == []
    gateway = Gateway()
    assert gateway.tags(6, retained=True) + gateway.after(60) == []
    assert gateway.tags("A", retained=True) == ["started A"]
    gateway = Gateway()
    assert gateway.tags(9, retained=True) + gateway.after(30) == ["down"]


def test_an_old_retained_value_does_not_undo_a_newer_one():
    gateway = Gateway(with_times=True)
    assert gateway.tags("A", 6) == ["started A"]
    assert gateway.tags("Z", 17, retained=True, at=T0 - 5000) == []
    assert gateway.tags(17, at=T0 - 5000) == ["finished A"], "a gateway's clock may be set back"


def test_a_start_waits_for_its_order_number_and_keeps_its_time():
    gateway = Gateway()
    assert gateway.tags("A", 6, 17) == ["started A", "finished A"]
    assert gateway.tags(6) + gateway.after(1) == []
    gateway.restart()
    assert gateway.tags("B") == ["started B"]
    assert gateway.reports[-1]["at"] == T0


def test_with_no_new_number_the_next_part_of_the_same_order_starts():
    gateway = Gateway()
    gateway.tags("A", 6, 17)
    assert gateway.tags(6) + gateway.after(2) == ["started A"]
    assert gateway.tags(17, "0", 6) + gateway.after(2) == ["finished A", "started"]


def test_the_next_number_may_come_just_before_the_end_of_the_running_order():
    gateway = Gateway()
    gateway.tags("A", 6)
    assert gateway.tags("B") + gateway.after(1) + gateway.tags(17) == ["finished A"]
    assert gateway.after(60) + gateway.tags(6) == ["started B"]
    assert gateway.tags("C") + gateway.after(2) == ["started C"], "it never left that state"


def test_a_short_stop_is_no_breakdown():
    gateway = Gateway()
    gateway.tags("A", 6)
    assert gateway.tags(9) + gateway.after(29) + gateway.tags(6) + gateway.after(60) == []
    assert gateway.tags(17) == ["finished A"]


def test_a_long_stop_counts_from_its_beginning_also_across_a_restart():
    gateway = Gateway()
    gateway.tags("A", 6)
    assert gateway.tags(11) + gateway.after(10) + gateway.tags(9, 2) + gateway.after(10) == []
    gateway.tags("belt", tag="Alarm")
    gateway.restart()
    assert gateway.after(10) == ["down"]
    assert gateway.reports[-1] == {"event": "down", "at": T0, "reason": "belt"}
    assert gateway.tags("motor", tag="Alarm") == ["down"]
    assert gateway.reports[-1]["reason"] == "motor"
    assert gateway.tags(6) + gateway.after(2) == ["up", "started A"]


def test_a_pause_ends_a_breakdown_and_the_order_still_starts_over():
    gateway = Gateway()
    gateway.tags("A", 6)
    assert gateway.tags(9) + gateway.after(30) + gateway.tags(11) == ["down", "up", "paused"]
    gateway.restart()
    assert gateway.tags(6) + gateway.after(2) == ["resumed", "started A"]


def test_an_alarm_that_is_over_is_not_the_reason_of_the_next_stop():
    table = 'fields.reason = { from = "v", values = { 7 = "belt" } }'
    inputs = Inputs((GATEWAY % STATES).replace('fields.reason = "v"', table))
    for tag, value in ("Alarm", 7), ("Alarm", 0), ("State", 9):
        inputs.publish("gateway/m1", {"values": [{"id": tag, "v": value, "q": True}]})
    assert inputs.wait(30) == [("report/m1", {"event": "down", "at": T0})]


def test_a_pause_is_resumed_and_starts_nothing():
    gateway = Gateway()
    gateway.tags("A", 6)
    assert gateway.tags(11) + gateway.after(30) + gateway.tags(6) == ["paused", "resumed"]


def test_a_long_stop_that_a_gateway_delivers_late_and_whole_counts():
    gateway = Gateway()
    gateway.tags("A", 6, at=T0 - 100_000)
    assert gateway.tags(9, at=T0 - 90_000) + gateway.tags(4, at=T0 - 10_000) == ["down", "up"]
    assert gateway.tags(9, at=T0 - 9000) + gateway.tags(4, at=T0 - 8000) == ["up"]


@pytest.mark.parametrize("delay", [0, 1])
def test_a_short_stop_whose_end_waited_in_the_broker_stays_short(delay):
    gateway = Gateway()
    gateway.tags("A", 6)
    gateway.tags(9, at=T0 - delay)
    gateway.now += 600_000
    gateway.restart()
    assert gateway.tags(6, at=T0 + 5000) + gateway.after(60) == []


def test_a_hold_off_ends_when_the_clock_is_set_back():
    gateway = Gateway()
    assert gateway.tags(9) + gateway.after(-3600) == ["down"]


def test_bad_quality_changes_nothing():
    gateway = Gateway()
    gateway.tags("A", 6)
    assert gateway.publish("gateway/m1", {"values": [{"id": "State", "v": 9, "q": False}]}) == []
    assert gateway.after(60) + gateway.tags(6) == []


PLAIN = """
[[inputs]]
topic = "plant/{machine}/order"
request = "report"
fields.task = "@"

[[inputs]]
topic = "plant/{machine}/count"
request = "report"
counter = "@"
fields.event = { value = "finished" }

[[inputs]]
topic = "plant/{machine}/scan"
request = "report"
fields.event = "what"
fields.task = "order"
fields.until = "back"
"""


@pytest.mark.parametrize("number", ["0017", "12.10", "1e5", "WO 17", "17", "NaN"])
def test_a_bare_order_number_stays_as_it_is_and_a_counter_ends_cycles(number):
    inputs, finished = Inputs(PLAIN), {"event": "finished", "task": number}
    assert inputs.publish("plant/m2/order", number.encode() + b"\0\0") == []
    reports = [inputs.publish("plant/m2/count", count) for count in (7, 7, 8, 0)]
    first, second, third = ([("report/m2", finished | {"request_id": n})] for n in (1, 2, 3))
    assert reports == [first, [], second, third]


def test_the_ends_of_two_parts_that_come_at_once_from_a_backlog_both_count():
    inputs, floor = Inputs(PLAIN), Floor(machines=["m1", "m2"], tracking="reports")
    floor.submit("A", 600, quantity=6)
    floor.wait_until(25)
    for topic, value in [("order", b"A"), ("count", 1), ("count", 2)]:
        for request in inputs.publish(f"plant/m1/{topic}", value):
            floor.send(*request)
    assert floor.ask("get", {"id": "A"})["parts_done"] == 2


def test_a_sender_of_events_loses_none():
    inputs = Inputs(PLAIN)
    events = [{"what": "finished", "order": "A"}, {"what": "finished", "order": "B"}]
    events += [{"what": "down", "back": "+1h"}, {"what": "down", "back": "+2h"}]
    assert all(len(inputs.publish("plant/m1/scan", event)) == 1 for event in events)
    for topic, event, words in [("m9", events[0], "no machine 'm9'"), ("m1", {"what": 6}, "event")]:
        assert inputs.publish(f"plant/{topic}/scan", event) == []
        assert words in inputs.errors[0]


@pytest.mark.parametrize("seed", range(40))
def test_a_noisy_gateway_gives_each_start_and_end_once(seed):
    """Tags come in either order, again and again, with short stops and restarts among them."""
    rng, gateway, told, now_shown = random.Random(seed), Gateway(with_times=seed % 2), [], {}

    def show(*values):
        for value in rng.sample(values, len(values)):
            now_shown[type(value)] = value
            told.extend(gateway.tags(value) + gateway.after(rng.uniform(0, 0.9)))
            if rng.random() < 0.2:
                gateway.restart()
                told.extend(gateway.tags(*now_shown.values(), retained=True))

    def stay(seconds):
        for _ in range(3):
            told.extend(gateway.after(seconds / 3) + gateway.tags(*now_shown.values()))

    orders = [f"WO-{number // rng.choice([1, 2])}" for number in range(12)]
    show(orders[0])
    for order, following in zip(orders, [*orders[1:], ""], strict=True):
        show(order, 6)
        stay(200)
        if rng.random() < 0.4:
            show(rng.choice([9, 11]))
            stay(rng.uniform(0, 25))
            show(6)
            stay(60)
        show(17, rng.choice([order, following, ""]))
        stay(rng.choice([0, 20]))
        show(rng.choice([4, 15, 17]))
    expected = [f"{event} {order}" for order in orders for event in ("started", "finished")]
    assert [report for report in told if report != "up"] == expected
