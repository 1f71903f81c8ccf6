"""Messages cut down to a broker's limit, and packets that paho refuses."""

import json
import random

import pytest

from taktd.adapters.mqtt.salvage import salvage
from taktd.core.events import Assignments, Entries, Listed, Refusal
from taktd.core.records import CalendarEntry
from taktd.formats.spelling import Spelling
from taktd.protocol.encode import Encoder
from taktd.protocol.fitting import fit, least_size, size_of
from taktd.protocol.topics import Topics

ENCODER = Encoder(Topics("taktd"), "oven", 1 << 24, Spelling())


@pytest.mark.parametrize("seed", range(40))
def test_a_list_loses_later_data_first_and_then_later_tasks(seed):
    rng = random.Random(seed)
    sizes = [rng.choice([0, 0, 5, 900, 30_000]) for _ in range(rng.choice([1, 5, 300]))]
    data = [json.dumps(["x" * size, 10**30, "\ud800"]) if size else None for size in sizes]
    tasks = tuple(Listed(f"ö{n}", 10**12, 10**12, 10**12, text) for n, text in enumerate(data))
    (message,) = ENCODER.encode(Assignments("m1", 1, False, None, tasks), 10**12)
    whole = json.loads(message.payload)["tasks"]
    for room in (least_size(message), rng.randint(2000, 60_000)):
        (fitted,) = fit([message], room)
        fields = json.loads(fitted.payload)
        assert size_of(fitted) <= room
        assert len(fields["tasks"]) + fields.get("tasks_omitted", 0) == len(whole)
        for task, original in zip(fields["tasks"], whole, strict=False):
            assert task == original or (task["id"], task["data_omitted"]) == (original["id"], True)
        if room >= least_size(message):
            assert (fields["tasks"][0], len(fields["tasks"])) == (whole[0], len(whole))


def test_an_error_about_a_huge_topic_with_huge_correlation_data():
    (error,) = ENCODER.encode(Refusal("unknown_topic", "no such"), 10**12, "\x01" * 60_000)
    (fitted,) = fit([error._replace(correlation=bytes(60_000))], 15_000)
    assert size_of(fitted) <= 15_000
    assert json.loads(fitted.payload)["code"] == "unknown_topic"


def test_a_calendar_ends_early_also_as_a_copy():
    entries = tuple(CalendarEntry(str(n), "closed", 10**12, 10**12 + 1) for n in range(500))
    (message,) = ENCODER.encode(Entries(1, entries), 10**12)
    for one in (message, message._replace(topic="replies", retain=False)):
        (fitted,) = fit([one], 15_000)
        fields = json.loads(fitted.payload)
        assert size_of(fitted) <= 15_000
        assert len(fields["entries"]) + fields["entries_omitted"] == 500


def test_any_packet_can_be_acknowledged():
    rng = random.Random(0)
    for _ in range(5000):
        rest = bytes(rng.choices([0, 1, 2, 3, 8, 9, 0x26, 0x7F, 0xFF], k=rng.randint(0, 12)))
        message, packet = salvage(0x32, b"\x00\x02t\xe4\x00\x07" + rest, version5=True)
        assert (message.topic, packet) == ("t\\xe4", 7)
        assert rest.endswith(message.payload)
