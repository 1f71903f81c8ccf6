"""Deadlines that have no time of day."""

import pytest

from support.floor import Floor
from taktd.runtime import codec

TODAY, TOMORROW = "2027-03-01", "2027-03-02"


@pytest.mark.parametrize("kind", ["submit", "quote", "amend"])
@pytest.mark.parametrize(
    ("line", "deadline", "expected"),
    [
        ({}, "2027-03-28", "2027-03-27T23:00:00.000Z"),
        ({"date_only": "End"}, "2027-03-28", "2027-03-28T22:00:00.000Z"),
        ({"date_only": "end"}, "2027-03-28 00:00", "2027-03-27T23:00:00.000Z"),
    ],
)
def test_only_a_bare_deadline_moves_to_the_end_of_its_day(kind, line, deadline, expected):
    floor = Floor(timezone="Europe/Berlin", **line)
    if kind == "amend":
        floor.submit("a", 600, 60)
    answer = floor.ask(kind, {"id": "a", "release": TOMORROW, "deadline": deadline})
    assert (answer["release"], answer["deadline"]) == ("2027-03-01T23:00:00.000Z", expected)


def test_settings_stored_without_the_key_load():
    settings = Floor().line.settings
    stored = codec.dump_settings(settings)
    del stored["date_only"]
    assert codec.load_settings(stored) == settings


@pytest.mark.parametrize("tracking", ["clock", "reports", "finishes"])
def test_changing_the_key_changes_nothing_that_is_held(tracking):
    def restarted(**changes):
        floor = Floor(tracking=tracking, freeze="25m", machines=["m1", "m2"])
        for n in range(9):
            floor.ask("submit", {"id": n, "deadline": (TODAY, TOMORROW, "+1h")[n % 3]})
        floor.wait_until(25)
        floor.report("m1", "started", floor.listed()[0][0])
        floor.wait_until(30)
        messages, state = floor.restart(**changes), floor.line.state()
        assert any(machine.fixed for machine in state.machines)
        return messages, state.orders, state.machines

    assert restarted(date_only="end") == restarted()


def noted(floor, kind, payload):
    """Return the words of each answer."""
    sent = floor.send(kind, payload)
    sent = [one for message in sent for one in message.get("decisions", [message])]
    answers = (m for m in sent if "status" in m or "code" in m)
    return [m["reason"]["detail"] if "reason" in m else m.get("message", "") for m in answers]


@pytest.mark.parametrize("policy", ["defer", "reject", "fewest-late", "least-tardiness"])
@pytest.mark.parametrize(
    ("kind", "order", "is_the_cause"),
    [
        ("submit", {"id": "b", "deadline": TODAY}, True),
        ("submit", {"id": "b", "deadline": TOMORROW, "release": TOMORROW}, True),
        ("submit", {"id": "b", "deadline": TODAY, "release": "+1h"}, True),
        ("submit", {"id": "b", "deadline": TODAY, "dry_run": True}, True),
        ("submit", {"id": "b", "deadline": TODAY, "may_slip": []}, True),
        ("quote", {"deadline": TODAY}, True),
        ("amend", {"id": "a", "deadline": TODAY}, True),
        ("submit", {"id": "b", "deadline": f"{TODAY} 00:00"}, False),
        ("submit", {"id": "b", "deadline": "2027-02-28"}, False),
        ("submit", {"id": "b", "deadline": TODAY, "release": "+2d"}, False),
        ("submit", {"id": "b", "deadline": TOMORROW}, False),
    ],
)
def test_the_answer_names_the_key_when_the_reading_is_to_blame(policy, kind, order, is_the_cause):
    floor = Floor(policy=policy)
    floor.submit("a", 600, 60)
    assert ('date_only = "end"' in noted(floor, kind, order)[0]) == is_the_cause
    assert "date_only" not in repr(floor.line.state().orders)
