"""`taktd solve --config` agrees with the line that it names."""

import json
import random
from pathlib import Path

import pytest

from support.floor import HOUR, MINUTE, T0, ms
from support.processes import to_toml
from taktd.adapters.recordings.format import Record
from taktd.adapters.recordings.replay import Replay
from taktd.config.load import load_config
from taktd.formats.times import format_time

LINE = {"duration": "3h", "machines": ["m1", "m2"], "timezone": "Europe/Berlin", "capacity": 10}
DAYS = {"shifts": ["Mon-Fri 06:00-14:00"], "closed": ["2027-03-02"]}
NARROW = {"machine_shifts": {"m2": ["Mon-Wed 06:00-12:00"]}}
FLAGS = f"--config taktd.toml --start {format_time(T0)}"


def configure(**keys):
    Path("taktd.toml").write_text(to_toml({"lines": {"oven": LINE | keys}}))


def replayed(orders):
    """Return the ids that the daemon's own logic does not promise."""
    record = Record(T0, "taktd/oven/in/submit", json.dumps(orders).encode(), False)
    outcomes = Replay(load_config(Path("taktd.toml"))).run([record])
    answers = [json.loads(answer.payload) for outcome in outcomes for answer in outcome.answers]
    assert [answer.get("proved", True) for answer in answers] == [True] * len(orders)
    return {answer["id"] for answer in answers if answer["status"] != "promised"}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        DAYS,
        DAYS | {"breaks": "fit"},
        DAYS | {"margin": "2h", "freeze": "90m"},
        DAYS | NARROW,
        DAYS | NARROW | {"breaks": "fit", "margin": "1h"},
        NARROW,
    ],
    ids=lambda keys: "-".join(keys),
)
def test_it_agrees_with_a_replay(solve, keys):
    configure(**keys)
    rng, verdicts = random.Random(13), set()
    reach = 150 if "shifts" in keys else 30

    def late(orders):
        outcome = solve(json.dumps(orders), f"{FLAGS} --quantity-column quantity --json")
        return {task["id"] for task in outcome.json()["tasks"] if task["late"]}

    for _ in range(8):
        orders = []
        for number in range(rng.randint(2, 5)):
            release = T0 + rng.randint(-4, reach // 4) * HOUR
            deadline = max(release, T0) + rng.randint(8, 2 * reach) * 30 * MINUTE
            times = {"release": format_time(release), "deadline": format_time(deadline)}
            orders.append({"id": f"o{number}", "quantity": rng.randint(1, 35), **times})
        ours, theirs = late(orders), replayed(orders)
        assert len(ours) <= len(theirs)
        # What either has on time, the other can have on time too.
        assert not replayed([order for order in orders if order["id"] not in ours])
        assert not late([order for order in orders if order["id"] not in theirs])
        verdicts.add(bool(ours))
    assert verdicts == {True, False}


def test_the_line_s_zone_dates_and_machines(solve):
    configure(**DAYS, date_only="end")
    outcome = solve("id,release,deadline\na,2027-03-01 13:00,2027-03-03\n", f"{FLAGS} --json")
    (task,) = outcome.json()["tasks"]
    assert (task["machine"] in LINE["machines"], task["late"]) == (True, False)
    times = [ms(task[key]) for key in ("start", "end", "deadline")]
    assert times == [ms(f"2027-03-{day}:00+01:00") for day in ("01T13", "03T08", "04T00")]
    for words in ("duration 3 h", "Mon-Fri 06:00-14:00", "1 closed date", "calendar entries"):
        assert words in outcome.err


def test_the_plan_starts_now_and_a_far_deadline_is_no_trouble(solve):
    configure(**DAYS)
    content = "id,release,deadline\nold,1990-01-01,1990-02-01\nopen,,2150-01-01\n"
    tasks = solve(content, "--line oven --json").json()["tasks"]
    assert [task["late"] for task in tasks] == [True, False]


def test_flags_override_the_line_and_say_so(solve):
    configure(**NARROW)
    flags = f"{FLAGS} --duration 1h --machines 3 --capacity 1 --quantity-column n --json"
    outcome = solve("id,deadline,n\na,+1h,3\n", flags)
    runs = outcome.json()["tasks"][0]["runs"]
    assert sorted((run["machine"], ms(run["end"])) for run in runs) == [
        (name, T0 + HOUR) for name in ("extra-1", "m1", "m2")
    ]
    assert outcome.err.count("overrides the line's") == 3
    assert solve(None, f"{FLAGS} --machines 1").status == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--duration 10", "--duration"),
        ("--duration 9h", "never fits"),
        ("--method carlier", "machines that are alike"),
        ("--line kiln", "choose one of oven"),
        ("--out taktd.toml", "the file being read"),
    ],
)
def test_flags_that_cannot_be(solve, flags, words):
    configure(**DAYS, **NARROW, breaks="fit")
    outcome = solve("id,deadline\na,+1h\n", f"{FLAGS} {flags}")
    assert (outcome.status, words in outcome.err) == (2, True)


FURNACE = {
    "share": True,
    "unit": "kg",
    "recipes": {"soft": {"capacity": 9}, "deep": {"duration": "5h"}},
}


def test_a_recipe_column_fills_shared_loads(solve):
    configure(**FURNACE, machines=["m1"])
    rows = ["a;soft;4,5", "b;deep;10", "c;soft;4,5", "d;soft;0,25"]
    table = "Order;Recipe;Quantity;Deadline\n" + "".join(f"{r};2027-03-01 17:00\n" for r in rows)
    outcome = solve(table, FLAGS)
    assert "4 orders in 3 loads on 1 machine: 3 on time, 1 late." in outcome.out
    rows = [row.split()[:4] for row in outcome.out.splitlines()[1:5]]
    assert [" ".join(row) for row in rows] == [
        "b 10 deep 1",
        "a 4.5 soft 2",
        "c 4.5 soft 2",
        "d 0.25 soft 3",
    ]
    unknown = solve(table.replace("b;deep", "b;hard"), FLAGS)
    assert "line 3: recipe: this line has no recipe 'hard'" in unknown.err
