"""The operator's and the planner's day, in real Chromium. Each test has a line of its own."""

import csv
import json
import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from support.browser import HOSTILE, TABLET, open_board, overflows
from support.processes import eventually
from support.rig import Rig
from support.web import READ, REPORT, TOKENS, WRITE, post

ZONE = "Asia/Kolkata"
LINE = {"duration": "1h", "machines": ["m1"], "tracking": "reports", "timezone": ZONE}
LINES = {
    "day": LINE | {"capacity": 100},
    "drops": LINE | {"tracking": "finishes", "capacity": 100},
    "stale": LINE | {"machines": ["m1", "m2"]},
    "clock": LINE | {"tracking": "clock"},
    "desk": LINE | {"rush": True, "capacity": 100},
    "race": LINE | {"rush": True},
    "full": LINE,
    "ranks": LINE | {"tracking": "clock", "policy": "fewest-late"},
    "margin": LINE | {"margin": "30m", "rush": True},
    "shop": LINE | {"tracking": "clock", "policy": "reject"},
    "furnace": LINE
    | {"share": True, "capacity": 800, "unit": "kg", "min_fill": 0.8, "max_wait": "12h"}
    | {"recipes": {"soft": {"capacity": 500}, "deep": {"duration": "10h"}}},
}


class Line:
    """What other clients do to a line meanwhile, and what the daemon says of it."""

    def __init__(self, daemon, name):
        self.daemon, self.name = daemon, name

    def send(self, request, body):
        return post(self.daemon, f"/api/v1/lines/{self.name}/{request}", body).json

    def order(self, name):
        return self.send("get", {"id": name})["answers"][0]

    def machine(self, name="m1"):
        path = f"/board/machine?line={self.name}&machine={name}"
        return json.loads(self.daemon.get(path, Authorization=f"Bearer {READ}")[1])

    def open(self, page, fragment, token):
        return open_board(page, self.daemon, f"line={self.name}&{fragment}", token)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("board")) as rig:
        rig.start_broker()
        daemon = rig.daemon(lines=LINES, http=TOKENS, limits={"payload_bytes": 50_000})
        daemon.start().ready()
        yield daemon
        assert not [token for token in TOKENS.values() if token in daemon.log]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def answered(page, words):
    expect(page.locator("#tap")).to_contain_text(words)


def double_tap(page, selector):
    """Two touches of one spot, whatever is there for the second."""
    page.locator(selector).click(trial=True)
    box = page.locator(selector).bounding_box()
    for _ in range(2):
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        page.wait_for_timeout(200)


def lose_answers(page, pattern, count, only=lambda body: True):
    """Let requests reach the daemon, but not their answers the page. Return what was sent."""
    sent = []

    def lose(route):
        if not only(route.request.post_data_json):
            return route.fallback()
        sent.append(route.request.post_data_json)
        response = route.fetch()
        if len(sent) > count:
            return route.fulfill(response=response)
        # First as a cut connection, and then as a proxy that gave up.
        return route.abort() if len(sent) == 1 else route.fulfill(status=503, body="")

    page.route(pattern, lose)
    return sent


def in_hours(hours):
    """As it is typed: on the line's clock, which is not the browser's."""
    return (datetime.now(ZoneInfo(ZONE)) + timedelta(hours=hours)).replace(second=0, microsecond=0)


def type_time(page, name, moment):
    page.fill(f"input[name={name}]", f"{moment:%Y-%m-%dT%H:%M}")


def test_an_operator_with_only_the_report_token_gets_through_the_day(daemon, new_page):
    line, page = Line(daemon, "day"), new_page(TABLET, has_touch=True)
    data = {"Customer": "Müller", "Recipe": {"heat": 860}, HOSTILE: 12345678901234567890}
    line.send("submit", {"id": HOSTILE, "deadline": "+9h", "quantity": 150, "data": data})
    line.send("submit", [{"id": f"WO-{n}", "deadline": "+9d"} for n in range(12)])
    line.open(page, "", REPORT)
    assert "token" not in page.url
    expect(page.locator("#views")).to_have_count(0)
    page.locator(".machine", has_text="m1").click()

    task = page.locator("#at-hand")
    expect(task).to_contain_text("Due now · not started")
    assert task.locator("dt").all_inner_texts() == ["Customer", "Recipe.heat", HOSTILE]
    assert task.locator("dd").all_inner_texts() == ["Müller", "860", "12345678901234567890"]
    assert min(key.bounding_box()["height"] for key in page.locator(".key").all()) >= 96
    double_tap(page, "#start")
    answered(page, f"Taken: {HOSTILE}, part 1 of 2 started")
    expect(task).to_have_attribute("data-state", "running")

    double_tap(page, "#pause")
    expect(task).to_have_attribute("data-state", "paused")
    press(page, "Resume")
    double_tap(page, "#finish")
    press(page, "Yes, it is finished")
    answered(page, f"Taken: {HOSTILE}, part 1 of 2 finished")
    assert line.order(HOSTILE)["parts_done"] == 1
    press(page, "It failed")
    press(page, "Yes, it failed")
    eventually(lambda: page.wait_for_timeout(50) or line.order(HOSTILE)["parts_done"] == 0)

    press(page, "Down")
    press(page, "Tool broken")
    press(page, "2 h")
    press(page, "Report down")
    expect(page.locator("#stop")).to_contain_text("Down: Tool broken")
    machine = line.machine()
    assert machine["until"] - machine["since"] == pytest.approx(7_200_000, abs=1000)
    back = datetime.fromtimestamp(machine["until"] // 1000, ZoneInfo(ZONE))
    expect(page.locator("#stop")).to_contain_text(re.compile(f"back at .*{back:%H:%M}"))
    press(page, "Up")
    answered(page, "Taken: m1 is up")
    assert line.machine()["stop"] is None

    assert not overflows(page)
    page.emulate_media(media="print")
    expect(page.locator("#list li:visible")).to_have_count(14)
    expect(page.locator("button:visible")).to_have_count(0)
    assert page.locator("img").count() == 0


def test_a_tap_whose_answer_is_lost_takes_effect_once(daemon, page):
    """Here the next part starts by itself, so a second `finished` would have something to end."""
    line = Line(daemon, "drops")
    line.send("submit", {"id": "A", "deadline": "+9h", "quantity": 400})
    line.open(page, "machine=m1", REPORT)
    sent = lose_answers(page, "**/report/m1", 2)
    press(page, "Finish")
    page.get_by_role("button", name="Yes, it is finished").dblclick()
    answered(page, "Waiting")
    page.reload()
    answered(page, "Taken: A, part 1 of 4 finished")
    assert len(sent) == 3
    assert sent[0] == sent[1] == sent[2]
    assert line.order("A")["parts_done"] == 1

    # With no connection at all, the operator goes on, and each tap keeps its own time.
    expect(page.locator("#at-hand")).to_contain_text("Part 2")
    page.context.set_offline(True)
    page.unroute("**/report/m1")
    press(page, "Pause")
    press(page, "Resume")
    press(page, "Finish")
    page.get_by_role("button", name="Yes, it is finished").dblclick()
    expect(page.locator("#at-hand")).to_contain_text("Part 3")
    double_tap(page, "#pause")
    expect(page.locator("#tap b")).to_have_text(["Waiting:"] * 4)
    back_online = line.machine()["now"]
    assert line.machine()["stop"] is None
    page.context.set_offline(False)
    answered(page, "Taken: m1 paused")
    machine = line.machine()
    assert machine["made"]["end"] < machine["since"] < back_online
    assert line.order("A")["parts_done"] == 2


def test_a_stale_screen_sends_nothing_and_a_refusal_outlives_its_lost_answer(daemon, page):
    line = Line(daemon, "stale")
    line.send("submit", [{"id": name, "deadline": "+9h"} for name in "ABCD"])
    line.send("report/m1", {"event": "started", "task": "A"})
    line.open(page, "machine=m1", REPORT)
    press(page, "Failed")
    # While the question is open, a colleague reports the same, and starts again.
    line.send("report/m1", {"event": "failed", "task": "A"})
    line.send("report/m1", {"event": "started", "task": "A"})
    began = line.machine()["began"]
    press(page, "Yes, it failed")
    answered(page, "Not sent")
    assert line.machine()["began"] == began

    # The same behind a lost connection, with more news between the tap and its sending.
    expect(page.locator("#failed")).to_be_enabled()
    page.context.set_offline(True)
    line.send("report/m1", {"event": "failed", "task": "A"})
    line.send("report/m1", {"event": "started", "task": "A"})
    press(page, "Failed")
    press(page, "Yes, it failed")
    press(page, "Pause")
    line.send("report/m1", {"event": "paused"})
    page.context.set_offline(False)
    expect(page.locator("#tap b")).to_have_text(["Not sent:"] * 2)
    assert not [url for url in page.requested if "/report/" in url]

    # The order is cancelled just after the tablet's last look, and the refusal gets lost.
    page.goto(page.url.replace("m1", "m2"))
    first = line.machine("m2")["first"]["id"]
    expect(page.locator("#at-hand .name")).to_have_text(first)
    cancel = {"id": first, "force": True}
    lose_answers(page, "**/report/m2", 1, only=lambda _: line.send("cancel", cancel))
    press(page, "Start")
    answered(page, f"Refused: {first} started")
    answered(page, "was not open")


def test_by_the_clock_there_is_nothing_to_start_or_finish(daemon, page):
    line = Line(daemon, "clock")
    line.send("submit", {"id": "A", "deadline": "+9h"})
    line.open(page, "machine=m1", READ)
    expect(page.locator("#at-hand")).to_have_attribute("data-state", "running")
    expect(page.locator(".key")).to_have_count(0)
    press(page, "Sign in to report work")
    for token, outcome in [("wrong", "dialog [role=alert]"), (REPORT, ".keys")]:
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator(outcome)).to_be_visible()
    assert page.locator(".key").all_inner_texts() == ["Pause", "Failed", "Down"]
    began = line.order("A")["start"]
    sent = lose_answers(page, "**/report/m1", 1)
    press(page, "Failed")
    press(page, "Yes, it failed")
    answered(page, "Taken: A failed")
    again = datetime.fromisoformat(line.order("A")["start"])
    assert again > datetime.fromisoformat(began)
    # The repeat came a second after the tap, and did not make it start over once more.
    assert again.timestamp() * 1000 < line.machine()["changed"] - 900
    assert len(sent) == 2


def test_a_planner_quotes_submits_rushes_amends_and_cancels(daemon, page):
    line = Line(daemon, "desk")
    data = {"Customer": "Müller", "Serial": 12345678901234567890, "Note": "=1+1"}
    line.send("submit", {"id": "A", "deadline": "+190m", "quantity": 300, "data": data})
    line.open(page, "view=plan", WRITE)
    result, deadline = page.locator("#result"), in_hours(2.4)

    # By keyboard, while the plan changes behind the form.
    page.get_by_role("button", name="New order").focus()
    page.keyboard.press("Enter")
    page.keyboard.type("RU")
    line.send("submit", {"id": "far", "deadline": "+9d"})
    expect(page.locator("#latest")).to_contain_text("far")
    page.keyboard.type("SH")
    type_time(page, "deadline", deadline)
    page.keyboard.press("Enter")
    expect(result).to_contain_text("Late by")
    expect(result).to_be_focused()
    assert line.send("get", {"id": "RUSH"})["code"] == "unknown_task"
    press(page, "Submit with the late date")
    expect(result).to_contain_text("Submitted")
    assert datetime.fromisoformat(line.order("RUSH")["deadline"]) == deadline
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="New order")).to_be_focused()

    page.locator(".tile", has_text=re.compile("^Late1$")).click()
    press(page, "RUSH")
    press(page, "Rush")
    press(page, "Check")
    expect(page.locator("#slips tbody tr")).to_have_text([re.compile("^ACustomerMüller")])
    expect(page.locator("#slips tbody tr")).to_contain_text(re.compile(r"\d min later"))
    assert line.order("A")["status"] == "promised"
    # Before the planner confirms, the order in the way is another one.
    line.send("amend", {"id": "A", "deadline": "+9d"})
    line.send("amend", {"id": "RUSH", "deadline": "+9d"})
    line.send("submit", {"id": "B", "deadline": "+130m"})
    line.send("amend", {"id": "RUSH", "deadline": deadline.isoformat()})
    press(page, "Rush it, and let 1 order slip")
    expect(result).to_contain_text("The plan has changed since you looked")
    expect(page.locator("#slips tbody b").first).to_have_text("B")
    assert line.order("B")["status"] == "promised"
    sent = lose_answers(page, "**/amend", 1, only=lambda body: not body.get("dry_run"))
    page.locator("#confirm").dblclick()
    expect(result).to_contain_text("may or may not have been taken")
    expect(result).to_contain_text("1 order slipped")
    assert sent[0] == sent[1]
    assert [line.order(name)["status"] for name in ("RUSH", "B")] == ["promised", "deferred"]
    page.get_by_role("link", name="Open Dates changed").click()
    expect(page.locator("#orders tbody .of-id")).to_have_text(["B", "RUSH"])

    page.get_by_role("link", name="Open orders").click()
    page.get_by_label("Search ids and data").fill("muller")
    expect(page.locator("#orders tbody .of-id")).to_have_text(["A"])
    with page.expect_download() as download:
        press(page, "Download CSV")
    (row,) = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert (row["id"], row["Customer"], row["Note"]) == ("A", "Müller", "'=1+1")

    press(page, "A")
    press(page, "Amend")
    page.fill("[name=quantity]", "400")
    page.get_by_label("Value of field 1").fill("Müller & Söhne")
    press(page, "Check")
    page.click("#confirm")
    expect(result).to_contain_text("Amended")
    assert sent[-1].keys() == {"id", "quantity", "data", "request_id", "may_slip"}
    assert sent[-1]["data"] == data | {"Customer": "Müller & Söhne"}
    press(page, "Close")
    press(page, "Cancel order")
    press(page, "Cancel the order")
    expect(result).to_contain_text("A is cancelled")
    assert line.order("A")["status"] == "cancelled"
    assert all(url.startswith((f"http://{daemon.http}/", "blob:")) for url in page.requested)


def test_an_order_that_comes_just_after_the_last_trial_does_not_slip_unasked(daemon, page):
    line, result = Line(daemon, "race"), page.locator("#result")
    line.send("submit", {"id": "A", "deadline": "+9d", "release": "+1h"})
    line.open(page, "view=orders&order=A", WRITE)
    press(page, "Rush")
    type_time(page, "deadline", in_hours(2.5))
    press(page, "Check")
    expect(result).to_contain_text("No other order would slip.")

    def get_there_first(route):
        if not route.request.post_data_json.get("dry_run"):
            line.send("submit", {"id": "B", "deadline": "+150m", "release": "+1h"})
        route.fallback()

    page.route("**/amend", get_there_first)
    press(page, "Rush it")
    expect(result).to_contain_text("The plan has changed since you looked")
    assert line.order("B")["status"] == "promised"
    press(page, "Rush it, and let 1 order slip")
    expect(result).to_contain_text("1 order slipped")
    assert line.order("B")["status"] == "deferred"


def test_a_booking_may_make_more_orders_slip_than_a_request_could_name(daemon, page):
    line, result = Line(daemon, "full"), page.locator("#result")
    for first in (0, 110):
        ids = (f"{number:0250}" for number in range(first, first + 110))
        line.send("submit", [{"id": name, "deadline": "+10d", "release": "+9h"} for name in ids])
    line.open(page, "view=calendar", WRITE)
    press(page, "Book maintenance")
    type_time(page, "from", in_hours(2))
    type_time(page, "to", in_hours(300))
    press(page, "Check")
    press(page, "Book it, and let 220 orders slip")
    expect(result).to_contain_text("220 orders slipped")


def test_an_order_that_no_rush_can_save_and_a_line_with_no_promises(daemon, page):
    line, result = Line(daemon, "margin"), page.locator("#result")
    line.send("submit", {"id": "A", "deadline": "+80m"})
    # It is planned to end in time, but promised for later. Its operator reads the same word.
    (task,) = line.machine()["tasks"]
    assert (task["end"] < task["deadline"], task["late"]) == (True, True)
    line.send("submit", [{"id": "B", "deadline": "+9d"}, {"id": "C", "deadline": "+1m"}])
    line.open(page, "view=orders&order=C", WRITE)
    press(page, "Rush")
    press(page, "Check")
    expect(result).to_contain_text("Even a rush cannot meet this deadline")
    press(page, "Ask for the earliest date")
    expect(result).to_contain_text("would take the place of its deadline")
    expect(result).not_to_contain_text("On time")
    page.keyboard.press("Escape")

    line = Line(daemon, "ranks")
    line.send("submit", [{"id": name, "deadline": "+1m"} for name in "AB"])
    line.open(page, "view=orders&order=B", WRITE)
    press(page, "Amend")
    expect(page.get_by_role("button", name="Rush")).to_have_count(0)
    page.fill("[name=quantity]", "2")
    press(page, "Check")
    expect(result).to_contain_text("No other order would become late.")
    expect(result).to_contain_text("already late may end later")


def test_a_planner_books_maintenance_and_hears_of_what_was_refused(daemon, page):
    line = Line(daemon, "shop")
    line.send("submit", [{"id": "A", "deadline": "+2h"}, {"id": "B", "deadline": "+3h"}])
    line.open(page, "view=calendar", WRITE)
    result = page.locator("#result")
    press(page, "Book maintenance")
    type_time(page, "from", in_hours(0.5))
    type_time(page, "to", in_hours(4))
    page.fill("[name=note]", HOSTILE)
    press(page, "Check")
    expect(result).to_contain_text("run on into the closed time: A.")
    assert line.order("B")["status"] == "promised"
    press(page, "Book it, and let 1 order slip")
    press(page, "Close")
    assert line.order("B")["status"] == "deferred"
    expect(page.locator("#calendar tbody")).to_contain_text(HOSTILE)
    press(page, "Book overtime")
    type_time(page, "from", in_hours(30))
    type_time(page, "to", in_hours(31))
    press(page, "Check")
    expect(result).to_contain_text("No order would slip.")
    expect(result).not_to_contain_text("closed time")
    page.keyboard.press("Escape")
    press(page, "Remove")
    expect(result).to_contain_text("1 order would get an earlier date back: B.")
    press(page, "Remove it")
    expect(result).to_contain_text("Removed")
    press(page, "Close")
    assert line.order("B")["status"] == "promised"

    # This line rejects what cannot be on time.
    page.get_by_role("link", name="Plan").click()
    press(page, "New order")
    page.fill("[name=order]", "C")
    type_time(page, "deadline", in_hours(1))
    press(page, "Quote")
    press(page, "Ask for the earliest date")
    press(page, "Submit")
    press(page, "Close")
    assert line.order("C")["status"] == "promised"

    page.fill("#wanted", "A")
    press(page, "Cancel order")
    expect(result).to_contain_text("It is fixed or running")
    press(page, "Close")
    line.send("submit", {"id": HOSTILE})
    page.locator(".tile", has_text=re.compile("^Refused1$")).click()
    expect(page.locator("#refused tbody tr")).to_have_text([re.compile("deadline is missing")])
    assert page.locator("img").count() == 0


def test_a_shared_load_from_the_planner_to_the_operator(daemon, new_page):
    line = Line(daemon, "furnace")
    order = {"deadline": "+30h", "recipe": "deep", "quantity": 140.5, "data": {"Steel": HOSTILE}}
    line.send("submit", [order | {"id": "WO-17"}, order | {"id": "WO-22", "quantity": 300}])
    operator = line.open(new_page(TABLET), "machine=m1", REPORT)
    at_hand = operator.locator("#at-hand")
    for words in ("440.5 of 800 kg", "recipe deep", "Waiting for 199.5 kg more", HOSTILE):
        expect(at_hand).to_contain_text(words)

    planner = line.open(new_page(), "", WRITE)
    press(planner, "New order")
    planner.fill("[name=order]", "WO-30")
    type_time(planner, "deadline", in_hours(30))
    planner.fill("[name=quantity]", "250.25")
    planner.select_option("[name=recipe]", "deep")
    press(planner, "Quote")
    press(planner, "Submit")
    press(planner, "Close")
    expect(at_hand).to_contain_text("690.75 of 800 kg")
    expect(at_hand).not_to_contain_text("Waiting")
    planner.fill("#wanted", "WO-22")
    expect(planner.locator("aside .load")).to_contain_text("690.75 of 800 kg")

    operator.emulate_media(media="print")
    expect(operator.locator(".loading:visible li")).to_have_count(3)
    operator.emulate_media(media="screen")
    assert not overflows(operator)
    operator.locator("#start").click()
    expect(at_hand).to_contain_text("Running")
    operator.locator("#finish").click()
    press(operator, "Yes, it is finished")
    eventually(lambda: line.order("WO-30")["status"] == "done", "the whole load")
    assert [line.order(name)["quantity_done"] for name in ("WO-17", "WO-22")] == [140.5, 300]
