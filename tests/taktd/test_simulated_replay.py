"""`taktd replay --simulate`, and the summary's figures on dates."""

import json
import re

import pytest
from typer.testing import CliRunner

from support.floor import MINUTE, T0
from support.processes import taktd
from taktd.commands.main import app
from taktd.errors import InputError

CONFIG = '[lines.oven]\nduration = "10m"\nmachines = ["m1"]\ntracking = "reports"\n'
EXACT = ("--simulate", "--scatter", "0")
ROUGH = ("--simulate", "--breakdown-every", "5h", "--set", "lines.oven.machines=m1,m2")


def message(minute, kind, **payload):
    topic = f"taktd/oven/{kind if kind.startswith('journal') else f'in/{kind}'}"
    return json.dumps({"at": T0 + minute * MINUTE, "topic": topic, "payload": payload}) + "\n"


def order(minute, name, deadline):
    return message(minute, "submit", id=name, deadline=deadline)


THREE = order(0, "loose", "+1h") + order(60, "tight", "+10m") + order(120, "deferred", "+5m")
MANY = "".join(order(7 * n, str(n), "asap") for n in range(300))


@pytest.fixture
def replay(tmp_path):
    (tmp_path / "taktd.toml").write_text(CONFIG)

    def replay(stream, *arguments):
        (tmp_path / "stream").write_text(stream)
        words = ["replay", tmp_path / "stream", "--config", tmp_path / "taktd.toml", *arguments]
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)

    return replay


def rows(result):
    return dict(re.findall(r"^  (.+?)  +(.+)$", result.stdout, re.MULTILINE))


def dates(result):
    labels = "First dates kept", "Own dates kept", "Dates changed", "Mean margin"
    return [rows(result)[label] for label in labels]


def test_an_exact_floor_keeps_every_date(replay):
    assert dates(replay(THREE, *EXACT)) == [
        "100.0% (3 of 3)",
        "100.0% (1 of 1)",
        "0: 0 later, 0 earlier",
        "0 s",
    ]


def test_a_slow_floor_misses_the_tight_dates_until_they_have_a_margin(replay):
    slow = replay(THREE, *EXACT, "--slow", "5%")
    assert dates(slow)[:2] == ["33.3% (1 of 3)", "0.0% (0 of 1)"]
    assert rows(slow)["Floor"] == "simulated with seed 1: 0% scatter, 5% slow, no breakdowns"
    assert dates(replay(THREE, *EXACT, "--slow", "5%", "--set", "lines.oven.margin=2m")) == [
        "100.0% (3 of 3)",
        "100.0% (2 of 2)",
        "0: 0 later, 0 earlier",
        "2 min",
    ]


def test_changes_of_date_are_counted_without_a_simulation_too(replay, tmp_path):
    stream = [
        order(0, "a", "+30m"),
        message(1, "report/m1", event="down", until="+1h"),
        message(2, "report/m1", event="up"),
        order(3, "b", "+2h"),
        message(4, "amend", id="b", deadline="+3h"),
    ]
    page = tmp_path / "page.html"
    result = replay("".join(stream), "--set", "lines.oven.tracking=clock", "--report", page)
    assert dates(result) == ["100.0% (2 of 2)", "none", "2: 1 later, 1 earlier", "0 s"]
    assert '["Dates changed","2: 1 later, 1 earlier"]' in page.read_text()


def test_recorded_reports_and_outages_are_left_out(replay):
    faults = message(121, "report/m1", event="down") + message(122, "journal/pause")
    result = replay(THREE + faults, "--simulate", "--out", "-")
    assert result.stdout == replay(THREE, "--simulate", "--out", "-").stdout != ""
    assert "reports (1) were left out" in result.stderr
    assert "outages" in result.stderr


def test_amendments_and_cancels_reach_the_line(replay):
    stream = [order(0, name, "+2h") for name in "abc"]
    stream += [message(1, "cancel", id="b"), message(1, "amend", id="c", release="+1h")]
    summary = rows(replay("".join(stream), *EXACT))
    assert (summary["Cancelled"], summary["Use of m1"]) == ("1", "28% busy, 2 cycles")


@pytest.mark.parametrize(
    "keys",
    [
        "confidence=0.9",
        "repair=30m",
        "tracking=finishes",
        "freeze=15m",
        "window=1",
        "grace=0s",
        "shifts=Mon-Fri 06:00-22:00",
        "shifts=Mon-Fri 06:00-22:00|breaks=fit",
        "tracking=finishes|confidence=0.9|repair=30m|shifts=Mon-Fri 06:00-22:00",
    ],
)
def test_all_work_ends_on_a_rough_floor(replay, keys):
    sets = [f"--set=lines.oven.{key}" for key in keys.split("|")]
    summary = rows(replay(MANY, *ROUGH, *sets))
    assert summary["Done"].startswith("300:")
    assert not {"Still open", "Errors"} & summary.keys()


def test_a_line_that_promises_nothing_has_no_figures_on_dates(replay):
    summary = rows(replay(THREE, "--simulate", "--set", "lines.oven.policy=fewest-late"))
    assert summary["Done"].startswith("3:")
    assert "First dates kept" not in summary


def test_a_line_on_the_clock_is_simulated_as_one_that_reports(replay, tmp_path):
    flags = "--simulate", "--set", "lines.oven.confidence=0.9", "--out", "-"
    reporting = replay(THREE, *flags)
    (tmp_path / "taktd.toml").write_text(CONFIG.replace("reports", "clock"))
    clock = replay(THREE, *flags)
    assert (clock.stdout, reporting.stderr) == (reporting.stdout, "")
    assert 'simulated as "reports"' in clock.stderr


def test_a_plain_replay_ends_on_a_line_that_waits_for_finishes(replay):
    assert "Still open" in rows(replay(THREE, "--set", "lines.oven.tracking=finishes"))


def test_the_seed_decides_the_bytes(replay, tmp_path):
    flags = *ROUGH, "--set", "lines.oven.confidence=0.9", "--out", "-"
    other = replay(MANY, *flags, "--seed", "0").stdout
    arguments = ["replay", tmp_path / "stream", "--config", tmp_path / "taktd.toml", *flags]
    here, there = replay(MANY, *flags).stdout, taktd(*arguments).stdout
    assert (here == there, here == other) == (True, False)


@pytest.mark.parametrize("spelling", ["2.5%", "2,5%", " +2.50 % "])
def test_spellings_of_a_percentage(replay, spelling):
    assert "2.5% scatter" in replay(THREE, "--simulate", "--scatter", spelling).stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--seed 0", "--seed is for a simulated floor; add --simulate"),
        ("--breakdown-every 2h --speed 2", "--breakdown-every is for a simulated floor"),
        ("--simulate --speed 2", "choose one"),
        ("--simulate --scatter 0.1", "needs a percent sign, as in 0.1% or 10%"),
        ("--simulate --slow 10", "needs a percent sign, as in 10%"),
        ("--simulate --slow 1,000%", "is not a percentage"),
        ("--simulate --scatter nan%", "is not a percentage"),
        ("--simulate --scatter=", "is not a percentage"),
        ("--simulate --scatter -5%", "must be from 0% to 100%"),
        ("--simulate --slow -100%", "must be from -90% to 900%"),
        ("--simulate --breakdown-every 2", "--breakdown-every: .* needs a unit"),
        ("--simulate --breakdown-every 0", "longer than zero"),
        ("--simulate --breakdown-every 2m", r"less than one cycle of line oven \(10 min\)"),
        ("--simulate --breakdown-lasts 1h", "needs --breakdown-every"),
    ],
)
def test_a_bad_flag_is_named(replay, flags, words):
    with pytest.raises(InputError, match=words):
        replay(THREE, *flags.split())


def test_a_replay_shows_the_hours_that_waiting_for_full_loads_saves(replay, tmp_path):
    keys = 'share = true\ncapacity = 10\nmax_wait = "8h"\nrecipes.deep.duration = "1h"\n'
    (tmp_path / "taktd.toml").write_text(CONFIG + keys)
    fields = {"deadline": "+12h", "recipe": "deep", "quantity": 2}
    stream = "".join(message(90 * n, "submit", id=n, **fields) for n in range(8))
    assert rows(replay(stream, *EXACT))["Loads"] == "8: 20% full, 8 machine hours"
    waiting = rows(replay(stream, *EXACT, "--set", "lines.oven.min_fill=0.8"))
    assert (waiting["Loads"], waiting["Lateness"]) == ("2: 80% full, 2 machine hours", "none")
