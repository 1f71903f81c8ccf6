"""Payloads as publishers send them, and as they should not."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.floor import Floor, ms

NOON = ms("2027-03-01T12:00Z")
CLEAN = '{"id": "17", "deadline": "2027-03-01T12:00:00.000Z"}'
SPELLINGS = [
    NOON, NOON // 1000, str(NOON), NOON / 1000, "2027-03-01 13:00", "2027-03-01t12:00:00z",
    "2027-03-01T14:00:00+0200", "DT#2027-03-01-13:00", "+4h", "+T#240m",
]  # fmt: skip


def berlin(**limits):
    return Floor(timezone="Europe/Berlin", limits=limits)


@pytest.mark.parametrize(
    "payload",
    [
        *({"id": "17", "deadline": spelling} for spelling in SPELLINGS),
        {"ID": 17, "DeadLine": NOON, "release": None, "data": None},
        {"id": 17.0, "deadline": NOON, "release": "", "requestId": None},
        {"id": "17  \0\0", "deadline": NOON},
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        f"\r\n{CLEAN}\0\0\0".encode(),
        f"[{CLEAN}]".encode(),
    ],
)
def test_an_ordinary_payload_gives_the_clean_decision(payload):
    assert berlin().send("submit", payload) == berlin().send("submit", CLEAN.encode())


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        ({"id": "a", "deadline": "03/04/2027"}, "03/04/2027"),
        ({"id": "a", "deadline": "2027-03-28 02:30"}, "skip"),
        ({"id": "a", "deadline": "2027-10-31 02:30"}, "twice"),
        ({"id": "a", "deadline": 20260102}, "2000"),
        ({"id": "a", "deadline": True}, "deadline: true"),
        (b'{"id": "a", "deadline": NaN}', "deadline"),
        (b'{"id": "a", "deadline": "+1h", "data": [1e999]}', "infinite"),
        ({"id": "a", "deadline": NOON, "relase": NOON}, "did you mean 'release'"),
        ({"id": "a", "deadline": NOON, "relase": None}, "did you mean 'release'"),
        ({"id": "a", "deadline": NOON, "colour": "red"}, "inside data"),
        (b'{"id": "a", "deadline": "+1h", "Deadline": "+2h"}', "twice"),
        (b'{"id": "a", "deadline": "+1h", "deadline": "+2h"}', "twice"),
        ({"id": "a"}, "deadline is missing"),
        ({"id": True, "deadline": NOON}, "no id"),
        ({"id": "a\x1b[2J", "deadline": NOON}, "control"),
        (b'{"id": "\\ud800", "deadline": "+1h"}', "surrogate"),
        ({"id": "x" * 257, "deadline": NOON}, "limits.id_length"),
        (b"", "nothing"),
        (b"[]", "no orders"),
        (b"WO-17", "not JSON"),
        (b'{"id": "\xe9"}', "UTF-8"),
        (b"9" * 5000, "too long"),
        (b" " * (1 << 20) + b"{}", "limits.payload_bytes"),
        (b"[" * 100_000, "limits.nesting"),
        (b"[" * 33 + b"]" * 33, "limits.nesting"),
        ([0] * 10_001, "limits.array_length"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_payload_gets_one_error_that_names_the_cause(payload, words):
    (error,) = berlin().send("submit", payload)
    assert (error["kind"], error["topic"]) == ("error", "taktd/oven/in/submit")
    assert words in error["message"]


def test_a_bad_element_spoils_only_itself():
    tasks = [{"id": 1, "deadline": NOON}, {"id": 2, "request_id": "r"}, {"id": 3, "deadline": NOON}]
    floor = Floor()
    error = floor.ask("submit", tasks)
    assert (error["id"], error["request_id"], error["message"][:9]) == ("2", "r", "element 2")
    assert [name for name, _ in floor.listed()] == ["1", "3"]


def test_limits_can_be_set():
    floor = berlin(open_tasks=1, nesting=3)
    assert floor.submit("a", 60, data=[[1]])["status"] == "promised"
    assert floor.submit("b", 60, data=[[[1]]])["code"] == "too_large"
    assert floor.submit("b", 60)["code"] == "too_many_tasks"
    assert floor.submit("a", 60, data=[[1]])["duplicate"]


def test_users_text_and_data_come_back_unchanged():
    floor, name = Floor(), "'); DROP TABLE tasks; -- <b>+/#é😀"
    data = {"Big": 10**30, "text": '\u2028\ud800"', "nested": [None, False, 0.1]}
    floor.submit(name, 60, data=data)
    (task,) = floor.lists["m1"]["tasks"]
    assert (task["id"], task["data"]) == (name, data)


def test_retained_messages_and_unknown_topics_are_refused():
    floor = Floor()
    assert floor.send("submit", CLEAN.encode(), retained=True)[0]["code"] == "retained_request"
    assert floor.ask("submitt", {})["code"] == floor.ask("report", {})["code"] == "unknown_topic"
    assert floor.ask("get", b"")["tasks"] == []


@pytest.mark.parametrize(
    "topic",
    ["taktd/oven/in/submit", "taktd/x/in/y", "other/kiln/in/get", "taktd/status", "a/#", "$SYS/x",
     "taktd/oven/out/summary", "taktd/oven/out/assignments/m1"],
)  # fmt: skip
def test_no_answer_goes_to_a_request_or_a_retained_topic(topic):
    kinds = [m["kind"] for m in Floor().send("get", {}, response_topic=topic)]
    assert kinds == ["error", "plan"]


KEYS = st.sampled_from(
    ["id", "deadline", "release", "data", "request_id", "event", "task", "until"]
)
WORDS = st.sampled_from(["a", "+1h", "+0s", "down", "up", "started", "finished", NOON, "\ud800"])
LEAVES = WORDS | st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
VALUES = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3), max_leaves=4)
OBJECTS = st.dictionaries(KEYS | WORDS.map(str), VALUES, max_size=4)
PAYLOADS = st.binary(max_size=30) | (OBJECTS | st.lists(OBJECTS, max_size=2)).map(
    lambda value: json.dumps(value).encode()
)
KINDS = st.sampled_from(["submit", "quote", "amend", "cancel", "get", "report/m1"])


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(KINDS, PAYLOADS), max_size=5))
def test_fuzzed_payloads_are_answered_and_stop_nothing(messages):
    floor = Floor(tracking="reports")
    floor.submit("a", 60)
    for kind, payload in messages:
        assert floor.send(kind, payload) or kind == "report/m1"
    assert floor.ask("get", {})["kind"] == "plan"
