"""The manager's day: on the board in real Chromium, and with `taktd stats`."""

import json
from datetime import datetime, time, timedelta
from time import sleep
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from support.browser import PHONE, TABLET, WIDE, open_board
from support.floor import HOUR, T0, ms
from support.processes import eventually, taktd, to_toml
from support.stored_floor import StoredFloor
from support.web import READ, TOKENS, get, post
from taktd.adapters.board.past import Past, read_past
from taktd.commands.stats import read_time
from taktd.errors import InputError

ZONE = ZoneInfo("Asia/Kolkata")
OVEN = {
    "duration": "1h",
    "machines": ["m1", "m2"],
    "tracking": "reports",
    "timezone": ZONE.key,
    "shifts": ["08:00-16:00"],
    "confidence": 0.9,
}
HOSTILE = "<img src=x onerror=alert(1)>\u202e"


def work_two_days(folder):
    """Leave a store with two days of work, which ended a few days ago. Return their dates."""
    first = datetime.now(ZONE).date() - timedelta(days=4)
    origin = ms(datetime.combine(first, time(8), ZONE).isoformat())
    floor = StoredFloor(folder, origin=origin, **OVEN)
    floor.ask("submit", [{"id": name, "deadline": "asap"} for name in ("kept", "missed")])
    floor.submit("lot", 2000, quantity=2)
    floor.tell(0, "m1", "started", task="kept")
    floor.tell(0, "m2", "started", task="missed")
    floor.tell(30, "m2", "down", reason=HOSTILE)
    floor.tell(60, "m1", "finished")
    floor.tell(150, "m2", "started", task="missed")
    floor.tell(210, "m2", "finished")
    floor.tell(1440, "m1", "started", task="lot", part=1)
    floor.tell(1450, "m1", "paused", reason="door", until=1480)
    floor.tell(1530, "m1", "finished")
    floor.tell(1600, "m2", "finished", task="lot", part=2)
    floor.commit()
    return first, first + timedelta(days=1)


@pytest.mark.sqlite_only
def test_the_managers_day(rig, page):
    rig.start_broker()
    daemon = rig.daemon(lines={"oven": OVEN}, http=TOKENS)
    first, second = work_two_days(daemon.store.parent)
    open_board(page, daemon.start().ready(), token=READ)
    page.get_by_role("link", name="Statistics").press("Enter")
    totals = page.locator("#totals")
    expect(totals).to_contain_text("Orders done3")
    expect(page.locator("#gaps")).to_contain_text(f"counted from {first:%a} {first.day} {first:%b}")

    page.get_by_label("First day").fill(str(second))
    page.get_by_label("Last day").fill(str(first))
    page.get_by_role("button", name="Show", exact=True).press("Enter")
    expect(page.get_by_role("alert")).to_have_text("The last day is before the first.")
    page.get_by_label("First day").fill(str(first))
    page.get_by_label("Last day").fill(str(second))
    page.get_by_label("Last day").press("Enter")
    expect(totals).to_contain_text("Machine use12.5%4.0 h of 32.0 h open")
    expect(totals).to_contain_text("On time66.7%2 of 3")
    expect(totals).to_contain_text("50.0%1 of 2 that taktd choseBelow the target of 90%")
    cells = ["m212.5%", "16.0 h", "2.0 h", "30 min", "2.0 h", "0 min", "11.5 h", "2", "0"]
    expect(page.locator("#use tbody tr").last.locator("td")).to_have_text(cells)
    expect(page.locator("#stops tbody tr")).to_have_text(
        [f"{HOSTILE} down: m212.0 h", "door paused: m1130 min"]
    )
    assert page.locator("img").count() == 0

    plot, readout = page.get_by_role("slider").first, page.locator(".readout")
    plot.press("ArrowLeft")
    expect(readout.first).to_contain_text(f"{first.day} {first:%b}: 1 of 2 on time")
    expect(readout.last).to_contain_text("Down 2.0 h")
    heights = [bar.bounding_box()["height"] for bar in plot.locator("i").all()]
    assert heights == pytest.approx([plot.bounding_box()["height"] / 4] * 3, abs=1)
    page.locator(".day").last.click()
    expect(readout.last).to_contain_text("Paused 30 min")
    for width, height in (PHONE, TABLET, WIDE):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width

    # The address holds the period, and the store the figures.
    before = totals.inner_text()
    daemon.kill()
    daemon.start().ready()
    page.reload()
    expect(totals).to_have_text(before, use_inner_text=True)
    page.get_by_role("button", name="Yesterday").click()
    expect(totals).to_contain_text("Orders done0")
    page.get_by_role("link", name="Plan", exact=True).click()
    page.fill("#wanted", "missed")
    expect(page.locator("#details")).to_contain_text("Done")
    bars = page.evaluate("gantt.chart.rows.map(row => row.map(bar => bar.id))")
    assert bars == [["kept", "lot"], ["missed", "lot"]]
    stops = page.evaluate("gantt.chart.stops.map(([m, a, b, kind]) => [m, (b - a) / MINUTE, kind])")
    assert stops == [[0, 30, "paused"], [1, 120, "down"]]
    page.locator("#machines a", has_text="m2").click()
    expect(page.locator("#made")).to_contain_text("Last done: lot · part 2 of 2")
    assert all(url.startswith(f"http://{daemon.http}/") for url in page.requested)


@pytest.mark.both_stores
def test_the_command_prints_what_the_api_answers_also_with_no_daemon(rig):
    line = {"duration": "1h", "machines": ["m1"], "tracking": "reports"}
    daemon, _ = rig.running(lines={"oven": line}, http=TOKENS)
    post(daemon, "submit", {"id": "a", "deadline": "+1d"})
    for event in ("started", "paused", "resumed", "finished"):
        post(daemon, "report/m1", {"event": event, "task": "a", "reason": "door"})
        sleep(0.002)  # No two in one millisecond.
    end = get(daemon, "stats").json["at"]
    answered = get(daemon, f"stats?to={end}").json
    assert (answered["done"], answered["machines"][0]["parts"]) == (1, 1)
    assert answered["stops"][0]["stopped_ms"] == answered["paused_ms"] > 0
    daemon.kill()
    printed = json.loads(daemon.run("stats", "--to", end, "--json").stdout)
    moving = {"at": None, "complete_since": None}
    assert printed | moving == answered | moving
    daemon.start().ready()
    chart = eventually(lambda: get(daemon, "/board/chart?line=oven").json)
    assert ([bar[0] for bar in chart["tasks"]], len(chart["stops"])) == (["a"], 1)


def test_the_command_in_words(tmp_path):
    config = tmp_path / "taktd.toml"
    config.write_text(to_toml({"lines": {"oven": OVEN}}))
    assert "there is no store here" in taktd("stats", "-c", config).stderr
    first, second = work_two_days(tmp_path)
    result = taktd("stats", "-c", config, "--from", first, "--to", second)
    assert "so the period ends as that day begins" in result.stderr
    rows = [" ".join(row.split()) for row in result.stdout.splitlines()]
    for row in (
        "On time 1 of 2 50.0%",
        "own dates, chosen by taktd 1 of 2 50.0% the target is 90%",
        "chosen by the customer 0 of 0 -",
        "All 12.5% 16.0 h 2.0 h 30 min 2.0 h 0 min 11.5 h 2 0 1",
        r"1 2.0 h down m2 <img src=x onerror=alert(1)>\u202e",
        f"{first:%a} {first} 2 1 12.5% 2.0 h",
    ):
        assert row in rows
    result = taktd("stats", "-c", config, "--from", "today", "--to", "2d")
    assert (result.returncode, "is before --from" in result.stderr) == (2, True)


def test_times_as_people_type_them():
    midnight = ms("2027-03-01T00:00+05:30")
    for text, time_meant in {
        "Today": midnight,
        "yesterday": midnight - 24 * HOUR,
        "now": T0,
        "8h": T0 - 8 * HOUR,
        "-7d": T0 - 168 * HOUR,
        "2 weeks ago": T0 - 336 * HOUR,
        "+1h": T0 + HOUR,
        "1 March 2027": midnight,
        "2027-03-01 06:00": midnight + 6 * HOUR,
        "2027-03-01T08:00:00Z": T0,
    }.items():
        assert read_time(text, ZONE, T0) == time_meant, text
    for text in ("", "7", "-7", "soon", "01/03/2027", "08:00:00", "1M ago"):
        with pytest.raises(InputError):
            read_time(text, ZONE, T0)


@pytest.mark.parametrize("most", [3, 100])
def test_a_restored_chart_has_what_the_daemon_had(tmp_path, most):
    floor, live = StoredFloor(tmp_path, tracking="reports"), Past(most)
    floor.submit("lot", 5000, quantity=9)
    for number in range(5):
        now = 300 * number
        floor.submit(f"t{number}", 5000)
        floor.tell(now + 20, "m1", "finished", task=f"t{number}")
        floor.tell(now + 40, "m1", "finished", task="lot", part=number + 1)
        for minute in range(50, 60):
            floor.tell(now + minute, "m1", "down")
        floor.tell(now + 70, "m1", "up")
    for outcome in floor.unstored:
        live.add(outcome)
    with floor.archive() as archive:
        stored = read_past(archive, "oven", floor.line.state(), most)

    # These come while the store is being read.
    restored = Past(most)
    floor.tell(2000, "m1", "failed", task="lot", part=5)
    floor.tell(2020, "m1", "finished", task="lot", part=6)
    for outcome in floor.unstored:
        live.add(outcome)
        restored.add(outcome)
    restored.restore(stored)

    def shown(past):
        return [(m.order.id, *m[1:]) for m in past.done], list(past.stops(floor.now))

    assert shown(restored) == shown(live)
    assert list(map(len, shown(live))) == [min(most, 10), min(most, 5)]
