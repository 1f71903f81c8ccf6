"""What a plant's message becomes, and what is said of a mistake in a mapping."""

import json

import pytest

from support.inputs import LINE, Inputs
from taktd.config.inputs.model import FIELDS
from taktd.config.inputs.patterns import TopicPattern, fewest_filters
from taktd.config.inputs.tables import ValueTable
from taktd.config.load import load_config
from taktd.errors import InputError
from taktd.protocol import payloads

ERP = """
[[inputs]]
hook = "erp"
timezone = "UTC"
request = { from = "state", values = { confirmed = "put", cancel = "cancel" } }
fields.id = "name"
fields.deadline = { from = "due", default = "asap" }
fields.quantity = "qty"
fields.priority = { from = "rank", values = { "0" = 0, "1" = 5 } }
fields.data = "{article: product.code}"
fields.rush = false
"""
ORDER = {"name": "MO/1", "state": "confirmed", "due": "2027-03-02 10:00:00", "qty": 20.0}
ORDER |= {"rank": "1", "product": {"code": "Müller"}}
PUT = {"id": "MO/1", "deadline": "2027-03-02T10:00:00.000Z", "quantity": 20.0, "priority": 5}
PUT |= {"rush": False, "data": {"article": "Müller"}}


def test_a_record_becomes_the_request_that_its_state_chooses():
    inputs = Inputs(ERP)
    assert inputs.post("erp", ORDER) == [("put", PUT)]
    assert inputs.post("erp", ORDER | {"state": "Cancel"}) == [("cancel", {"id": "MO/1"})]
    assert inputs.post("erp", ORDER | {"state": "draft"}) == inputs.errors == []


@pytest.mark.parametrize(
    ("due", "deadline"),
    [
        (False, "asap"),
        (None, "asap"),
        (" ", "asap"),
        ("+2h", "+2h"),
        ("2027-03-02", "2027-03-02"),
        ("2027-03-02T10:00+02:00", "2027-03-02T08:00:00.000Z"),
        ("2027-03-28 02:30", "2027-03-28T02:30:00.000Z"),
        (1803988800, 1803988800),
    ],
)
def test_defaults_and_the_zone_of_an_input(due, deadline):
    ((_, put),) = Inputs(ERP).post("erp", ORDER | {"due": due})
    assert put["deadline"] == deadline


def test_an_unlisted_priority_does_not_lose_the_order():
    ((_, put),) = Inputs(ERP).post("erp", ORDER | {"rank": "7"})
    assert "priority" not in put


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_payload_means_the_same_however_it_was_saved(encoding):
    payload = (json.dumps(ORDER, ensure_ascii=False, indent=2) + "\r\n\0").encode(encoding)
    assert Inputs(ERP).post("erp", payload) == [("put", PUT)]


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (ORDER | {"name": False}, "id: 'name' gives nothing"),
        (ORDER | {"qty": 2.5}, "quantity: 2.5 is not plainly a whole number"),
        (ORDER | {"due": "soon"}, "deadline: "),
        (ORDER | {"rank": [1]}, "priority: it is an array"),
        (
            {"State": "confirmed"},
            "request: 'state' gives nothing, or is empty (the keys are 'State')",
        ),
        ([ORDER], 'set each = "@"'),
        (b'{"name": "a", "name": "b"}', "'name' is given twice"),
        (b'{"name": ', "not JSON"),
        (b"", "request: 'state' gives nothing"),
        (b"[" * 100, "JSON"),
        (b" " * (1 << 20) + b"1", "limits.payload_bytes"),
    ],
    ids=range(11),
)
def test_an_error_names_the_input_and_the_field(payload, words):
    inputs = Inputs(ERP)
    assert inputs.post("erp", payload) == []
    (error,) = inputs.errors
    assert error.startswith("input 'erp': ")
    assert words in error
    assert inputs.translator.counts == {("erp", "failed"): 1}


@pytest.mark.parametrize(
    "payload", [b'// MO\n{\n "name": "a"}', b"<order><name>a</name></order>", b"name=a&state=done"]
)
def test_a_document_that_is_not_json_is_no_bare_value_for_when_to_leave_out(payload):
    inputs = Inputs(ERP + 'when = "name"')
    assert inputs.post("erp", payload) == []
    assert "not JSON" in inputs.errors[0]


BATCH = """
[[inputs]]
topic = "erp/{line}/#/orders"
request = "submit"
each = "rows"
when = "kind == 'bake' && ok"
fields.id = "no"
fields.deadline = "due || message().due"
fields.data = "topic()"
"""


def test_each_element_is_mapped_by_itself_and_the_good_ones_go_as_one_array():
    inputs, row = Inputs(BATCH), {"kind": "bake", "ok": 1}
    rows = [row | {"no": 1}, row, row | {"no": 3, "ok": 0}, row | {"no": 4, "due": "+1h"}]
    ((kind, orders),) = inputs.publish("erp/oven/a/b/orders", {"due": "+2h", "rows": rows})
    assert (kind, [(o["id"], o["deadline"]) for o in orders]) == (
        "submit",
        [(1, "+2h"), (4, "+1h")],
    )
    assert orders[0]["data"] == "erp/oven/a/b/orders"
    assert [e.partition(" gives")[0] for e in inputs.errors] == [
        "input 'erp/{line}/#/orders', element 2: id: 'no'"
    ]
    assert inputs.publish("erp/kiln/orders", {"rows": rows}) == []
    assert "no line 'kiln'" in inputs.errors[0]
    inputs.publish("erp/oven/orders", {"rows": [row] * 50})
    assert (len(inputs.errors), "30 more" in inputs.errors[-1]) == (20, True)


def test_a_retained_record_counts_once_also_across_a_restart():
    inputs, topic = Inputs(BATCH), "erp/oven/orders"
    message = {"rows": [{"kind": "bake", "ok": True, "no": 1, "due": "+1h"}]}
    assert inputs.publish(topic, message, retained=True)
    inputs.restart()
    assert not inputs.publish(topic, message, retained=True)
    assert inputs.publish(topic, message), "a sender that tries again gets its answer"
    assert inputs.publish(topic, message | {"due": "+9h"}, retained=True)
    assert inputs.publish(topic, b"") == inputs.errors == []
    assert [*inputs.stored] == ["filters"]


@pytest.mark.parametrize(
    ("pattern", "topic", "captured"),
    [
        ("a/{machine}/s", "a/m1/s", {"machine": "m1"}),
        ("a/{machine}/s", "a/m1/x/s", None),
        ("a/#/{machine}/s", "a/m1/s", {"machine": "m1"}),
        ("a/#/{machine}/s", "a/b/c/d/m1/s", {"machine": "m1"}),
        ("a/#/{machine}/s", "a/s", None),
        ("a/{id}/#", "a/7", {"id": "7"}),
        ("a/+/#", "a", None),
        ("a.b/(x)", "a.b/(x)", {}),
    ],
)
def test_topics_of_varying_depth(pattern, topic, captured):
    assert TopicPattern(pattern).match(topic) == captured


def test_no_filter_is_subscribed_to_that_another_covers():
    filters = ["a/+/s", "a/b/s", "a/+/s", "b/#", "b", "b/+/#", "c/+", "c/#", "$SYS/x", "+/x"]
    assert fewest_filters(filters) == ["$SYS/x", "+/x", "a/+/s", "b/#", "c/#"]


def test_a_table_knows_a_value_however_it_is_spelt():
    table = ValueTable({"6": "six", "true": "on", "Execute": "word", "2-9": "few", "-5..-1": "low"})
    expected = {"six": [6, 6.0, "06", " 6\0"], "on": [True, 1, "TRUE"], "word": ["EXECUTE"]}
    expected |= {"few": [2, "9", 2.5], "low": [-5, "-1"], None: [0, 10, "", False, float("nan")]}
    for result, values in expected.items():
        assert [table.look_up(value) for value in values] == [result] * len(values)


REPORT = 'topic = "p/{machine}"\nrequest = "report"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (REPORT + 'fields.event = "v == 6" #!', "is not JMESPath, at character 6"),
        (REPORT + 'fields.event = "lenght(v)" #!', "did you mean length()?"),
        (REPORT + 'fields.event = "abs(a, b)" #!', "abs() is given 2 values, but takes 1"),
        (REPORT + 'fields.evnet = "v" #!', "did you mean 'event'?"),
        (REPORT + 'fields.event = { form = "v" } #!', "did you mean 'from'?"),
        (REPORT + 'fields.event = { from = "v", values = { 1 = "startet" } } #!', "'started'?"),
        (REPORT + 'fields.event = { values = { 1 = "up" } } #!', 'it needs from = "…"'),
        (REPORT + 'fields.event = { from = "v", values = { 9-1 = "up" } } #!', "ends before"),
        (REPORT + 'fields.event = { from = "v", values = { 1-5 = "up", 5-9 = "down" } } #!', "lap"),
        (REPORT + 'fields.event = { from = "v", values = { 1 = "up", 01 = "down" } } #!', "same"),
        (REPORT + 'fields.event = "v"\nfields.until = { value = "soon" } #!', "soon"),
        (REPORT + 'fields.event = "v"\nfields.machine = { value = "m3" } #!', "not one of m1, m2"),
        (REPORT + 'fields.event = "v"\nline = "ovn" #!', "did you mean 'oven'?"),
        (REPORT + 'fields.event = "v"\nholdoff = "5s" #!', "did you mean 'hold_off'?"),
        (REPORT + 'fields.event = "v"\ntimezone = "Mars" #!', "Mars"),
        (REPORT + 'fields.event = "v"\nwhen = true #!', "write a JMESPath expression as text"),
        (REPORT + 'fields.at = "t"', "a report needs fields.event"),
        ('topic = "p"\nrequest = "report"\nfields.event = "v"', "say which machine"),
        ('topic = "p/x{machine}" #!\nrequest = "report"', "must each be a whole level"),
        ('topic = "#/{id}" #!\nrequest = "cancel"', "taktd's own topic"),
        ('request = "cancel"\nfields.id = "id"', "either topic"),
        ('hook = "a/b" #!\nrequest = "cancel"\nfields.id = "id"', "cannot end an address"),
        ('hook = "a"\nrequest = "sumbit" #!', "did you mean 'submit'?"),
        ('hook = "a"\nrequest = { from = "state" } #!', "to choose it"),
        ('hook = "a"\nrequest = "put"\nfields.id = "id"', "put needs fields.deadline"),
        ('hook = "a"\nrequest = "cancel"\nfields.id = "id"\nhold_off = "5s" #!', "only for"),
    ],
)
def test_a_mistake_in_a_mapping_is_found_at_start_with_its_line(text, words, tmp_path):
    """`#!` marks the line. Without it, the input as a whole is at fault."""
    lines = f"{LINE}{ERP}\n[[inputs]]\n{text}\n".splitlines()
    (tmp_path / "c.toml").write_text("\n".join(lines))
    marked = [n for n, line in enumerate(lines, 1) if "#!" in line or line == "[[inputs]]"]
    with pytest.raises(InputError) as raised:
        load_config(tmp_path / "c.toml", environment={})
    first = str(raised.value).splitlines()[0]
    assert f"line {marked[-1]}: inputs" in first
    assert words in first


def test_every_field_of_a_request_can_be_mapped():
    aliases_of_at = {"timestamp", "timestamp_ms", "ts", "time"}
    for request, names in FIELDS.items():
        fields = getattr(payloads, f"{request.title()}Payload").model_fields
        keys = {field.alias or name for name, field in fields.items()} - {"dry_run", "may_slip"}
        if request == "report":
            keys = keys - aliases_of_at - {"request_id"} | {"machine"}
        assert {*names} == keys
