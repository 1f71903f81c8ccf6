"""The board and the reports, in real Chromium."""

import json

from playwright.sync_api import expect

from support.browser import HOSTILE, open_board
from support.processes import taktd


def test_the_live_board(rig, page):
    oven = {"duration": "5m", "machines": ["m1", "m2"], "timezone": "Asia/Kolkata"}
    daemon, peer = rig.running(lines={"oven": oven})
    open_board(page, daemon)
    peer.send("submit", [{"id": f"bulk-{n}", "deadline": "+99d"} for n in range(9998)])
    peer.ask(
        "submit", {"id": "dated", "release": "2099-01-01T00:00Z", "deadline": "2099-01-02T00:00Z"}
    )
    peer.ask("submit", {"id": HOSTILE, "deadline": "+1m", "data": HOSTILE})
    page.locator(".decision", has_text=HOSTILE).click()
    expect(page.locator("#counts")).to_contain_text("10,000")

    expect(page.locator("#details")).to_contain_text(HOSTILE)
    expect(page.locator("#details .reason")).not_to_be_empty()
    assert page.locator("img").count() == 0
    page.fill("#wanted", "dated")
    expect(page.locator("#details")).to_contain_text("Thu 1 Jan 2099 05:30")
    page.click("#follow")
    span = page.evaluate("gantt.span")
    page.click("#out")
    assert page.evaluate("gantt.span") > span
    box = page.locator("#gantt").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + 30)
    expect(page.locator("#details h2")).to_contain_text("bulk-")
    page.mouse.down()
    page.mouse.move(box["x"] + 50, box["y"] + 30)
    page.mouse.up()
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")
    page.click("#all")
    assert 0 < page.evaluate("gantt.drawn") <= 4 * box["width"]

    peer.send("report/m2", {"event": "down", "reason": HOSTILE})
    expect(page.locator("#machines a", has_text="m2")).to_contain_text("Down")
    rig.broker.kill()
    expect(page.locator("#alarm")).to_contain_text("broker")
    daemon.kill()
    expect(page.locator("#alarm")).to_contain_text("taktd does not answer")
    assert page.locator("main.stale").count() == 1
    assert all(url.startswith(f"http://{daemon.http}/") for url in page.requested)


def test_parts_and_closed_times_are_drawn(rig, page):
    hours = {"machine_shifts": {"m2": ["06:00-14:00"]}, "capacity": 100}
    daemon, peer = rig.running(lines={"oven": {"duration": "1h", "machines": ["m1", "m2"]} | hours})
    entry = {"id": "service", "kind": "closed", "machine": "m1", "note": HOSTILE}
    peer.ask("calendar", entry | {"from": "+3h", "to": "+6h"})
    peer.ask("submit", {"id": "A", "deadline": "+2d", "quantity": 450, "priority": 2})
    page.goto(f"http://{daemon.http}/")
    page.locator(".decision").click()
    for words in ("450 pieces in 5 parts", "Part 1 of 5, 100 pieces", "Priority"):
        expect(page.locator("#details")).to_contain_text(words)
    assert page.evaluate("gantt.chart.rows.flat().map(bar => bar.part).sort()") == [1, 2, 3, 4, 5]
    assert page.evaluate("[...new Set(gantt.chart.off.map(span => span[0]))]") == [0, 1]

    page.evaluate("gantt.frame(gantt.chart.entries[0].from, 3 * HOUR)")
    page.locator("#gantt").click(position={"x": 200, "y": 30})
    expect(page.locator("#details")).to_contain_text(HOSTILE)
    assert page.locator("img").count() == 0


def test_reports_stand_alone(tmp_path, page):
    (tmp_path / "tasks.json").write_text(
        json.dumps([{"id": n, "deadline": 5} for n in ("a", HOSTILE)])
    )
    (tmp_path / "taktd.toml").write_text(
        '[lines.oven]\nduration = "1h"\nmachines = ["m1"]\nshifts = ["06:00-14:00"]'
    )
    task = {"id": HOSTILE, "deadline": "+2h"}
    message = {"at": "2027-03-01T13:30:00Z", "topic": "taktd/oven/in/submit", "payload": task}
    (tmp_path / "stream").write_text(json.dumps(message))
    for command, summary, details in [
        (["solve", "tasks.json", "--duration", "2.5"], "all on time", "Deadline"),
        (["replay", "stream"], "1 late", "The line is closed"),
    ]:
        assert taktd(*command, "--report", "r.html", cwd=tmp_path).returncode == 0
        page.goto((tmp_path / "r.html").as_uri())
        expect(page.locator("#summary")).to_contain_text(summary)
        page.fill("#wanted", "<img")
        expect(page.locator("#details h2")).to_have_text(HOSTILE)
        expect(page.locator("#details")).to_contain_text(details)
    assert all(url.endswith("r.html") for url in page.requested)
