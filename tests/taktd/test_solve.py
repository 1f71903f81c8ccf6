import csv
import re
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from taktd.adapters.tables import ReadOptions
from taktd.adapters.tables.instance import load_instance
from taktd.commands import progress_bar

# The machine must wait for b, although a is ready first.
IDLE = "id,release,deadline\na,0,30\nb,1,15\n"
OVERLOADED = "id,release,deadline\na,0,10\nb,0,13\nc,50,90\n"
DATED = "Order;Ready;Due date\na;25.03.2027 08:00;25.03.2027 09:00\nb;;25.03.2027 09:15\n"


def test_the_table(solve):
    assert solve(OVERLOADED.replace("b,0,13", "b,1,13"), "--duration 10 --objective tardiness") == (
        0,
        "Order  Machine  Start  End  Release  Deadline  Late by\n"
        "a      1        0      10   0        10\n"
        "b      1        10     20   1        13        7\n"
        "c      1        50     60   50       90\n"
        "\n"
        "3 orders on 1 machine: 2 on time, 1 late.\n"
        "Total tardiness: 7, proved optimal.\n",
        "",
    )


@pytest.mark.parametrize("method", ["auto", "carlier"])
def test_the_json(solve, method):
    keys = ["id", "machine", "start", "end", "late", "release", "deadline"]
    rows = [("a", "1", 11, 21, False, 0, 30), ("b", "1", 1, 11, False, 1, 15)]
    assert solve(IDLE, f"--duration 10 --json --method {method}").json() == {
        "objective": "late-count",
        "feasible": True,
        "value": 0,
        "bound": 0,
        "optimal": True,
        "tasks": [dict(zip(keys, row, strict=True)) for row in rows],
    }


@pytest.mark.parametrize(
    ("flags", "value"),
    [
        ("--objective late-count", 1),
        ("--objective max-lateness", 7),
        ("--objective feasible --machines 2", 0),
        ("--start 45", 2),
    ],
)
def test_objectives(solve, flags, value):
    outcome = solve(OVERLOADED, f"--duration 10 --json {flags}")
    assert (outcome.status, outcome.json()["value"], len(outcome.json()["tasks"])) == (0, value, 3)


def test_an_infeasible_file_shows_its_conflict(solve):
    text = solve(OVERLOADED, "--duration 10 --objective feasible")
    assert text.status == 1
    assert "a      2     0        10\nb      3     0        13\n\nNot feasible" in text.out
    outcome = solve(OVERLOADED, "--duration 10 --objective feasible --json")
    assert (outcome.status, outcome.json()["tasks"]) == (1, [])
    conflict = outcome.json()["conflict"]
    assert ([task["id"] for task in conflict["tasks"]], conflict["minimal"]) == (["a", "b"], True)


def test_decimals_are_exact(solve):
    text = "release,deadline\n0.1,0.3\n1000000,1000000.199999999999999999999999\n"
    result = solve(text, "--duration 0,2 --objective tardiness --json").json()
    assert [task["late"] for task in result["tasks"]] == [False, True]
    assert (result["tasks"][0]["end"], result["value"]) == (Decimal("0.3"), Decimal("1e-24"))


def test_dates_are_local_in_the_table_and_utc_in_json(solve):
    flags = "--duration 45m --timezone Europe/Berlin --objective tardiness --start 2027-03-25T08:00"
    assert "2027-03-25 08:45  2027-03-25 09:30" in solve(DATED, flags).out
    outcome = solve(DATED, f"{flags} --json")
    result = outcome.json()
    assert (result["value"], result["unit"]) == (900_000, "ms")
    assert result["tasks"][1]["start"] == "2027-03-25T07:45:00.000Z"
    assert "without a release (1 of 2) may start at Thu 25 Mar 2027 08:00" in outcome.err


def test_without_any_release_the_plan_starts_now(tmp_path):
    path = tmp_path / "tasks.csv"
    path.write_text("due\n2027-03-02\n")
    instance = load_instance(path, ReadOptions(), duration="1h", start=None, now=1_803_887_999_500)
    assert instance.windows[0].release == 1_803_888_000_000


def test_skipped_rows_are_reported_beside_clean_json(solve):
    outcome = solve(IDLE + "c,9,soon\n", "--duration 10 --json --skip-bad-rows")
    assert [bad["line"] for bad in outcome.json()["skipped"]] == [4]
    assert "line 4, column 'deadline': 'soon' is not a number" in outcome.err


def test_ids_stay_text(solve):
    ids = ["=1+1", "@x", "[/bold]é", "\x1b[2J"]
    text = "id,release,deadline\n" + "".join(f"{name},{at},9\n" for at, name in enumerate(ids))
    table = solve(text, "--duration 1").out
    assert "[/bold]é" in table
    assert r"\x1b[2J" in table
    assert solve(text, "--duration 1 --out plan.csv").out.startswith("4 orders")
    saved = Path("plan.csv").read_text(encoding="utf-8-sig")
    assert [row["id"] for row in csv.DictReader(saved.splitlines())] == ["'=1+1", "'@x", *ids[2:]]
    assert [task["id"] for task in solve(saved, "--duration 1 --json").json()["tasks"]] == ids


def test_csv_on_standard_output_is_alone(solve):
    lines = solve(DATED, "--duration 45m --timezone Europe/Berlin --machines 2 --out -").out
    rows = list(csv.DictReader(lines.splitlines()))
    assert [(row["machine"], row["end"], row["late"]) for row in rows] == [
        (machine, "2027-03-25T08:45:00.000+01:00", "false") for machine in "12"
    ]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, "--duration 1", "tasks.csv: cannot be read"),
        (IDLE, "--duration 0", "--duration: '0' must be more than 0"),
        (IDLE, "--duration soon", "--duration: 'soon' is not a duration"),
        (IDLE, "--duration 10s", "a --duration that has no unit"),
        (DATED, "--duration 10", "give --duration a unit"),
        (DATED, "--duration 1h --start 03/04/2027", "--start: '03/04/2027' is ambiguous"),
        (DATED, "--duration 1h --timezone Berlin", "did you mean 'Europe/Berlin'"),
        (IDLE, "--duration 1 --encoding klingon", "--encoding: 'klingon' is unknown"),
        (IDLE, "--duration 1 --out tasks.csv", "is the file being read"),
        (IDLE, "--duration 1 --out missing/plan.csv", "folder that exists"),
        (IDLE, "--duration 1 --out plan.xlsx", "writes CSV"),
        (IDLE, "--duration 1 --out - --json", "both want standard output"),
    ],
)
def test_bad_usage_and_input_exit_with_2(solve, content, flags, message):
    outcome = solve(content, flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize("year", [2021, 2097])
@pytest.mark.parametrize("objective", ["late-count", "feasible", "max-lateness"])
@pytest.mark.parametrize("due", ["03-04", "03-10 01:00"])
def test_a_task_without_a_release_does_not_wait_for_another(solve, year, objective, due):
    text = f"id,release,due\nA,,{year}-{due}\nB,{year}-03-10,{year}-03-10 01:00\nC,,{year}-{due}\n"
    tasks = solve(text, f"--duration 1h --json --objective {objective}").json()["tasks"]
    assert [task["late"] for task in tasks] == [False] * 3


def test_a_plan_starts_at_the_first_release_if_that_is_soon_enough(solve):
    outcome = solve("id,release,due\nA,,2097-03-14\nB,2097-03-10,2097-03-14\n", "--duration 1h")
    assert "(1 of 2) may start at Sun 10 Mar 2097 00:00" in outcome.err


@pytest.mark.parametrize(
    ("row", "flags", "is_told"),
    [
        ("2027-03-02,2027-03-02", "", True),
        ("2027-03-02,2027-03-02", "--objective feasible", True),
        ("2027-03-02 08:00,2027-03-02", "", True),
        (",2027-03-02", "--start 2027-03-02T08:00", True),
        ("2027-03-02 23:30,2027-03-02", "--date-only end", False),
        (",2027-03-02", "--start 2027-03-03", False),
        ("2027-03-02,2027-03-02 00:00", "", False),
        ("2027-03-01,2027-03-02", "", False),
    ],
)
def test_same_day_orders_name_the_flag_that_helps(solve, row, flags, is_told):
    text = f"id,release,due\nA,{row}\n"
    assert ("pass --date-only end" in solve(text, f"--duration 1h {flags}").err) == is_told
    if is_told:
        assert "all on time" in solve(text, f"--duration 1h {flags} --date-only end").out


@pytest.mark.parametrize("output", ["--out -", "--json"])
@pytest.mark.parametrize(
    ("times", "flags"),
    [
        ("2027-10-31T00:30:00.250Z,2027-10-31T01:30Z", "--duration 1h --timezone Europe/Berlin"),
        (",2027-03-01", "--duration 1h --date-only end --start 2027-04-01"),
        ("1900-06-01,1900-06-02", "--duration 1h --timezone Asia/Kolkata --start 1900-06-01"),
        ("-1.125,1000", "--duration 0.5"),
    ],
)
def test_a_plan_reads_back_as_the_same_plan(solve, times, flags, output):
    rows = [f"{name},{times}\n" for name in ("=1", "''=2", "é\x1b[2J", "007", "Total")]
    text = "id,release,deadline\n" + "".join(rows) + f"z,{times}\n"
    written = solve(text, f"{flags} {output}").out
    assert solve(written, f"{flags} {output}").out == written != ""


@pytest.mark.parametrize("output", ["", "--out -", "--json", "--objective feasible"])
def test_control_characters_never_reach_a_terminal(solve, monkeypatch, output):
    name = "a\x1b[2J\x9b\u202e\x07b"
    text = f"id,deadline,{name}\n{name},2027-03-01,2027-01-01\n"
    flags = f"--duration 1h --start 2027-03-01 {output}"
    if output in ("--out -", "--json"):
        piped = solve(text, flags)
        assert name in (piped.json()["tasks"][0]["id"] if output == "--json" else piped.out)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = solve(text, flags)
    assert "[2J" in shown.out
    assert "".join((shown.out + shown.err).lstrip("\ufeff").splitlines()).isprintable()


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_progress_bar_appears_only_on_a_terminal(solve, monkeypatch, is_terminal):
    monkeypatch.setattr(progress_bar, "PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setenv("TERM", "xterm")
    outcome = solve(IDLE, "--duration 10 --json")
    assert ("Reading" in outcome.err, outcome.json()["value"]) == (is_terminal, 0)


def test_a_long_cycle_is_shown_to_the_minute_and_one_ends_as_the_next_begins(solve):
    orders = "id,deadline\na,2027-03-01 10:00\nb,2027-02-05 12:00\n"
    out = solve(orders, "--duration 90m --start 2027-03-01T08:00:17.345Z --objective tardiness").out
    first, second = (re.split(" {2,}", row) for row in out.splitlines()[1:3])
    assert first[2:4] == ["2027-03-01 08:01", "2027-03-01 09:31"]
    assert second[2:4] == ["2027-03-01 09:31", "2027-03-01 11:01"]
    assert "Total tardiness: 23 days 23 h, proved optimal." in out
