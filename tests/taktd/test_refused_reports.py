"""A sender that missed the error to its report learns of it from the repeat."""

import json

import pytest

from support.floor import Floor, make_config
from taktd.adapters.mqtt.previews import Reporting
from taktd.protocol.topics import Inbound


@pytest.fixture
def floor():
    floor = Floor(tracking="reports", machines=["m1", "m2"], timezone="Europe/Berlin")
    floor.submit("gone", 600, 300)
    floor.ask("cancel", {"id": "gone"})
    floor.submit("a", 600)
    floor.report("m1", "started", "a")
    return floor


@pytest.mark.parametrize(
    ("event", "task", "code"),
    [
        ("started", "nobody", "unknown_task"),
        ("finished", None, "unknown_task"),
        ("started", "gone", "not_open"),
        ("failed", "gone", "not_open"),
        ("started", "a", "already_fixed"),
        ("finished", "a", "already_fixed"),
    ],
)
def test_the_repeat_is_refused_again_and_has_no_effect(floor, event, task, code):
    report = {"event": event, "task": task, "request_id": "tap-1"}
    first = floor.ask("report/m2", report)
    assert (first["code"], "duplicate" in first) == (code, False)
    floor.submit("nobody", 600)
    floor.restart(1)
    before = floor.line.state()
    (again,) = floor.send("report/m2", report)
    assert (again["code"], again["request_id"], again["duplicate"]) == (code, "tap-1", True)
    assert again["message"].startswith("this report was refused on Mon 1 Mar 2027 09:00, because")
    assert floor.line.state() == before
    # A released `taktd report` waits for this.
    (preview,) = floor.send("report/m2", report | {"dry_run": True})
    assert (preview["kind"], preview["decisions"]) == ("preview", [])


def test_the_repeat_of_a_report_that_was_taken_still_has_no_answer(floor):
    report = {"event": "finished", "task": "a", "request_id": "tap-1"}
    assert floor.ask("report/m1", report)["status"] == "done"
    assert floor.send("report/m1", report) == []


def test_the_command_ends_though_its_check_is_refused_too():
    exchange = Reporting(make_config(), "oven", "report/m1", [{"event": "started"}], None)
    exchange.patience.begin(0)
    sent = [json.loads(exchange.take_message(0).payload) for _ in range(2)]
    for request, is_last in zip(sent, (False, True), strict=True):
        error = {"code": "unknown_task", "request_id": request["request_id"]}
        exchange.hear(Inbound("taktd/oven/out/error", b""), error, 1)
        assert (exchange.answers, exchange.complete) == ({0: error}, True)
        assert exchange.is_settled == is_last
