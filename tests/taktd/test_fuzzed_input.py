"""Damaged payloads and streams get an answer or a clear error, and nothing else."""

import json
from dataclasses import replace
from random import Random

import pytest
from typer.testing import CliRunner

from support.floor import MINUTE, T0, Floor, told
from support.fuzz import damage
from taktd.commands.main import app
from taktd.core.requests import Resume
from taktd.errors import InputError
from taktd.runtime import codec

ORDER = {"id": "b", "deadline": "+1h", "release": "+5m", "data": {"n": [1]}, "request_id": 7}
REQUESTS = [
    ("submit", ORDER),
    ("submit", [ORDER, {"id": 3, "deadline": "2027-03-01"}]),
    ("quote", ORDER),
    ("amend", ORDER | {"id": "a"}),
    ("cancel", {"id": "a", "force": True, "request_id": "r"}),
    ("get", {"id": "a", "request_id": "r"}),
    ("report/m1", {"event": "started", "task": "a", "at": T0, "request_id": 1}),
    ("report/m1", {"event": "down", "until": "+1h", "reason": "belt", "ts": T0}),
]
CONFIG = '[lines.oven]\nduration = "10m"\nmachines = ["m1", "m2"]\ntracking = "reports"'


def check_payloads(random):
    floor = Floor(
        tracking="reports", timezone="Europe/Berlin", date_only=random.choice(["start", "end"])
    )
    floor.submit("a", 60)
    for kind, payload in random.choices(REQUESTS, k=5):
        answers = floor.send(kind, damage(payload, random).encode())
        assert answers or kind == "report/m1"
        errors = [answer["message"] for answer in answers if answer["kind"] == "error"]
        assert all(message.isprintable() and len(message) < 1500 for message in errors)
    assert floor.ask("get", {})["kind"] == "plan"


def test_damaged_payloads_are_answered():
    for seed in range(300):
        check_payloads(Random(seed))


def pruned_export():
    """A stream that starts from a busy line's state, and has every kind of entry."""
    floor = Floor(machines=["m1", "m2"], tracking="reports", shifts=["06:00-22:00"], repair="1h")
    for name, deadline in zip("zabcd", (10, 20, 30, 15, 90), strict=True):
        floor.submit(name, deadline, data={"n": 1})
    floor.report("m1", "started", "z")
    floor.wait_until(10)
    floor.report("m1", "finished", "z")
    floor.report("m1", "started", "a")
    floor.report("m2", "down")
    resume = codec.dump_resume(Resume(None, {"m1": (told("a", T0 + 10 * MINUTE),)}))
    changed = codec.dump_resume(Resume(replace(floor.line.settings, freeze=MINUTE)))
    messages = [
        ("journal/resume", resume | {"state": codec.dump_state(floor.line.state())}),
        ("journal/recall", codec.dump_history_entry(floor.endpoint.history.recall("task:z"))),
        ("in/get", {"id": "z"}),
        ("in/submit", {"id": "e", "deadline": "+20m"}),
        ("in/report/m1", {"event": "finished", "task": "a"}),
        ("journal/pause", {}),
        ("journal/resume", changed),
        ("in/report/m2", {"event": "up"}),
        ("in/get", {}),
        ("journal/retire", {}),
    ]
    plain = json.loads(json.dumps(messages))
    return [
        {
            "at": T0 + n * MINUTE,
            "topic": f"taktd/oven/{kind}",
            "payload": payload,
        }
        for n, (kind, payload) in enumerate(plain, 11)
    ]


def replay(folder, lines):
    (folder / "taktd.toml").write_text(CONFIG)
    (folder / "stream").write_text("".join(f"{line}\n" for line in lines))
    words = ["replay", folder / "stream", "-c", folder / "taktd.toml", "--out", folder / "out"]
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def check_stream(folder, messages, random):
    lines = list(map(json.dumps, messages))
    index = random.choice([0, 0, 0, 1, 6, random.randrange(len(lines))])
    # `at` stays: replay lives through every tick up to it, however many years that is.
    at, topic, payload = messages[index].values()
    lines[index] = f'{{"at": {at}, ' + damage({"topic": topic, "payload": payload}, random)[1:]
    try:
        result = replay(folder, lines)
    except InputError as error:
        shown = str(error)
        assert "stream: line " in shown
        assert len(shown) < 600
    else:
        shown = result.output
        assert result.exit_code == 0
        assert all(map(json.loads, (folder / "out").read_bytes().splitlines()))
    assert shown.replace("\n", "").isprintable()


def test_damaged_streams_replay_or_name_their_line(tmp_path):
    messages = pruned_export()
    assert "Line oven" in replay(tmp_path, map(json.dumps, messages)).stdout
    for seed in range(120):
        check_stream(tmp_path, messages, Random(seed))


@pytest.mark.parametrize(
    ("index", "old", "new", "words"),
    [
        (0, '"seq": ', '"seq": 9223372036854775807, "_": ', "line 1: .* is too large"),
        (0, '"duration": 600000', '"duration": 0', "line 1: .*duration: .*longer than zero"),
        (0, '"window": 20', '"window": "20"', "line 1: .*window cannot be '20'"),
        (0, '"id": "a"', '"id": "other"', "line 1: .*holds a task that is not open"),
        (1, '"serial": ', '"serial": 99999999999999999999', "line 2: the entry on"),
        (6, '"clock_step": 0', '"clock_step": 1e30', "line 7: the entry on"),
        (0, '"data": "', '"data": "x', "line 1: .*the data of task 'a' is not JSON"),
        (6, '"UTC"', '"Mars"', "line 7: .*not a known time zone"),
        (3, '"e"', "9" * 5000, "line 4: 'payload' holds a number that is too long"),
        (3, '"e"', "[" * 5000 + "]" * 5000, "line 4: 'payload' is nested too deep"),
        (3, '"at": ', '"at": ' + "9" * 400, "line 4: at: a number of more than 60 digits"),
        (3, '"at": ', '"at": 1e', "line 4: at: inf is no plausible date"),
        (3, '"at": ', '"at": 1803888000, "AT": ', "line 4: the key 'at' is given twice"),
        (3, '"payload"', '"payload_base64": "é", "x"', "line 4: payload_base64: 'é' is not"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_wrong_with_a_line_is_named(tmp_path, index, old, new, words):
    lines = list(map(json.dumps, pruned_export()))
    lines[index] = lines[index].replace(old, new, 1)
    with pytest.raises(InputError, match=words):
        replay(tmp_path, lines)


def test_a_leap_of_years_is_pointed_out(tmp_path):
    lines = [
        json.dumps({"at": at, "topic": "taktd/oven/in/get", "payload": {}})
        for at in ("2027-03-01", "2027-09-01", "2072-09-01")
    ]
    (warning,) = replay(tmp_path, lines).stderr.splitlines()
    assert "line 3 leaps from Wed 1 Sep 2027 to Thu 1 Sep 2072" in warning
