"""`taktd submit`, `amend`, `report` and `calendar` on orders of several parts, on a real broker."""

import json

import pytest
from typer.testing import CliRunner

from support.processes import free_port
from taktd.commands.describe import describe_answer
from taktd.commands.main import app
from taktd.errors import InputError
from taktd.formats.spelling import Spelling

LINE = {
    "duration": "1h",
    "machines": ["m1"],
    "timezone": "Asia/Kolkata",
    "capacity": 100,
    "rush": True,
}
DAY = "2099-03-25"


def window(first, last):
    return "--release", f"{DAY} {first:02}:00", "--deadline", f"{DAY} {last:02}:00"


def at(hour):
    return f"Wed 25 Mar 2099 {hour:02}:00"


class Desk:
    """Runs the commands in this process, against a real daemon."""

    def __init__(self, config):
        self.config = config

    def run(self, *words, status=0):
        words = [*map(str, words), "--config", str(self.config)]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    def json(self, *words, status=0):
        lines = self.run(*words, "--json", status=status).splitlines()
        return [json.loads(line) for line in lines if line.startswith("{")]

    def standing(self, name):
        return self.json("status", name)[0]["status"]


@pytest.fixture
def desk(rig):
    return Desk(rig.running(lines={"oven": LINE})[0].config)


def test_quantities_rush_and_amendments(desk):
    quoted = desk.run("quote", *window(8, 10), "--quantity", 250)
    assert "200 of the 250 pieces could be on time." in quoted
    assert "250 pieces in 3 parts" in desk.run(
        "submit", "--id", "A", *window(8, 11), "--quantity", 250
    )

    rush = "submit", "--id", "R", *window(8, 9), "--priority", 2, "--rush"
    tried = desk.run(*rush, "--dry-run")
    assert f"R: would be promised by {at(9)}" in tried
    assert f"  A: would be late, promised by {at(12)} (deadline {at(11)})" in tried
    assert desk.standing("A") == "promised"
    (answer,) = desk.json(*rush)
    assert [(one["id"], one["cause"]) for one in answer["caused"]] == [("A", "displaced")]

    assert "A: would be promised" in desk.run("cancel", "R", "--dry-run")
    assert "A: would be promised" in desk.run("amend", "A", "--quantity", 200, "--dry-run")
    assert desk.standing("A") == "deferred"
    assert "200 pieces in 2 parts" in desk.run("amend", "A", "--quantity", 200)
    assert "B: error: " in desk.run("amend", "B", "--priority", 1, "--dry-run", status=1)


def test_a_file_is_tried_and_then_put_twice(desk, tmp_path):
    file = tmp_path / "orders.csv"
    columns = "--quantity-column", "Menge", "--priority-column", "Prio"
    file.write_text(f"id;Termin;Menge;Prio\nA;{DAY};1.000;3\nB;{DAY};250,0;\n")
    assert "--quantity-column 'Menge'" in desk.run("quote", file)
    (preview,) = desk.json("submit", file, *columns, "--dry-run")
    assert [one["parts"] for one in preview["decisions"]] == [10, 3]
    desk.run("status", "A", status=1)
    desk.run("submit", file, *columns, "--put")

    file.write_text(f"id;Termin;Menge;Prio\nA;{DAY};300;\nC;{DAY};1;1\n")
    error, preview = desk.json("submit", file, *columns, "--dry-run", status=2)
    assert (error["code"], preview["decisions"][0]["id"]) == ("duplicate_id", "C")
    answers = desk.json("submit", file, *columns, "--put")
    assert [(one["quantity"], one.get("priority", 0)) for one in answers] == [(300, 0), (1, 1)]


def test_put_takes_away_a_release_whose_cell_is_now_empty(desk, tmp_path):
    file, releases = tmp_path / "orders.csv", []
    for header, cell in (("release", "2099-03-01"), ("note", ""), ("release", "")):
        file.write_text(f"id,deadline,{header}\nA,{DAY},{cell}\n")
        releases.append(desk.json("submit", file, "--put")[0]["release"].startswith("2099"))
    assert releases == [True, True, False]


def test_the_calendar(desk):
    desk.run("submit", "--id", "A", *window(8, 10), "--quantity", 200)
    assert desk.run("calendar") == "No entries.\n"
    entry = "calendar", "service", "--closed", "--machine", "m1", "--note", "new \x1bburner"
    entry += "--from", f"{DAY} 09:00", "--to", f"{DAY} 12:00"
    assert f"A: would be late, promised by {at(13)}" in desk.run(*entry, "--dry-run")
    assert desk.json("calendar")[0]["entries"] == []
    booked, title, slipped = desk.run(*entry).splitlines()
    assert booked.startswith("service: m1 is closed on Wed 25 Mar 2099 from 09:00 to 12:00 (new ")
    assert (booked.isprintable(), title) == (True, "This changed:")
    assert slipped.startswith(f"  A: late, promised by {at(13)}")
    assert desk.run("calendar") == booked + "\n"
    assert "This changed:\n  A: promised" in desk.run("calendar", "service", "--remove")
    backwards = "--from", f"{DAY} 09:00", "--to", f"{DAY} 08:00"
    assert "error: " in desk.run("calendar", "x", "--open", *backwards, status=2)
    assert desk.run("calendar") == "No entries.\n"


def test_a_report_is_confirmed_and_counts_once(desk):
    desk.run("submit", "--id", "A", *window(8, 10))
    down = "report", "m1", "down", "--until", f"{DAY} 11:00", "--request-id", "stop-1"
    assert f"A: would be late, promised by {at(12)}" in desk.run(*down, "--dry-run")
    assert desk.standing("A") == "promised"
    assert f"  A: late, promised by {at(12)}" in desk.run(*down)
    assert [one["cause"] for one in desk.json("report", "m1", "up")[0]["caused"]] == ["restored"]
    assert "caused" not in desk.json(*down)[0]
    assert desk.standing("A") == "promised"
    refused = "report", "m1", "failed", "--task", "nobody", "--request-id", "scan-1"
    assert desk.run(*refused, status=1) == "nobody: error: this line knows no order 'nobody'\n"
    assert "error: this report was refused on " in desk.run(*refused, status=1)


def test_a_report_that_the_broker_drops_is_not_confirmed(rig):
    acl = rig.folder / "acl"
    acl.write_text("topic readwrite taktd/#\ntopic deny taktd/oven/in/report/m1\n")
    daemon, _ = rig.running("mosquitto", f"allow_anonymous true\nacl_file {acl}")
    text = Desk(daemon.config).run("report", "m1", "down", "--timeout", "500ms", status=1)
    assert "may write to taktd/oven/in/report/m1" in text
    assert "again is safe with --request-id " in text


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("submit --id A --deadline +1h --quantity 0", "at least 1"),
        ("submit --id A --deadline +1h --quantity 1,000", "ambiguous"),
        ("submit --id A --deadline +1h --priority high", "whole numbers"),
        ("submit orders.csv --quantity 3", "--quantity-column"),
        ("quote --deadline +1h --put", "for taktd submit"),
        ("amend A", "what is to change"),
        ("report m9 down", "line oven has m1"),
        ("report m1 down --until soon", "--until"),
        ("report m1 down --until 2020-01-01", "not after the stop"),
        ("report m1 up --until +1h", "down or paused"),
        ("report m1 finished --at +1h", "in the future"),
        ("calendar --remove", "a name"),
        ("calendar x --from +1h --to +2h", "one of --closed"),
        ("calendar x --closed --from +1h", "both --from and --to"),
        ("calendar x --closed --from +1h --to +2h --machine #", "line oven has m1"),
    ],
)
def test_bad_usage_sends_nothing(rig, words, cause):
    with pytest.raises(InputError, match=cause):
        Desk(rig.daemon(port=free_port()).config).run(*words.split())


def test_an_answer_that_is_not_proved_says_so():
    answer = {"id": "A", "cause": "submit", "status": "rejected", "proved": False}
    text = describe_answer(answer | {"quantity": 5, "parts": 5, "fits": 0}, Spelling())
    assert text.splitlines() == [
        "A: rejected; 5 pieces in 5 parts, not proved",
        "  None of the 5 pieces was found to fit in time.",
        "  The search used up the line's budget, so an earlier date may exist.",
    ]


def test_recipes_by_flag_and_from_a_file(rig, tmp_path):
    recipes = {"soft": {"capacity": 80}, "deep": {"duration": "2h"}}
    line = LINE | {"share": True, "unit": "kg", "recipes": recipes}
    desk, file = Desk(rig.running(lines={"oven": line})[0].config), tmp_path / "orders.csv"
    file.write_text(f"Order,Recipe,Quantity,Due\nA,soft,40.5 kg,{DAY}\nB, deep ,60,{DAY}\n")
    answers = desk.json("submit", file)
    assert [(one["recipe"], one["quantity"]) for one in answers] == [("soft", 40.5), ("deep", 60)]
    order = "submit", "--id", "C", *window(8, 11), "--recipe", "soft", "--quantity", "80.25"
    assert "holds 80 kg" in desk.run(*order, "--no-split", status=2)
    assert "80.25 kg in 2 parts, recipe soft" in desk.run(*order, "--machines", "m1")
    assert "80.25 kg, recipe deep" in desk.run("amend", "C", "--recipe", "deep")
