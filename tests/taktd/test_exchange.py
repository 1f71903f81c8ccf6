"""How long a client waits and what it sends, on a clock of the test's own."""

import json

import pytest

from taktd.adapters.mqtt.exchange import Exchange
from taktd.adapters.mqtt.packing import UnsendableError
from taktd.config.model import Config
from taktd.protocol.topics import Inbound

CONFIG = Config(lines={"oven": {"duration": "5m", "machines": ["m1"]}})
ONLINE, OFFLINE = ("status", {"state": "online"}), ("status", {"state": "offline"})
SUMMARY = ("oven/out/summary", {"line": "oven"})
AT_WORK = {0: [ONLINE, SUMMARY]}
OTHERS = ("oven/out/decision", {"cause": "submit", "request_id": "theirs"})
FINISHED = ("oven/out/decision", {"cause": "finished"})
TOO_LARGE = (
    "oven/out/error",
    {"code": "too_large", "topic": "taktd/oven/in/submit", "message": "!"},
)


def begin(requests, kind="submit", timeout=None):
    exchange = Exchange(CONFIG, "oven", kind, requests, timeout)
    exchange.patience.begin(0)
    return exchange


def hear(exchange, topic, fields, now):
    exchange.hear(Inbound(f"taktd/{topic}", b"", retained=now == 0), fields, now)


def answer(exchange, requests, now):
    for request in requests:
        hear(exchange, "oven/out/decision", request, now)


def tasks(count, **fields):
    return [{"id": str(n), **fields} for n in range(count)]


def every(step, until, message):
    return {now: [message] for now in range(step, until + 1, step)}


@pytest.mark.parametrize(
    ("timeout", "heard", "sends", "end", "words"),
    [
        (None, {}, [0, 2, 6], 10, "no daemon answered"),
        (None, {0: [ONLINE]}, [0, 2, 6], 10, "no daemon answered"),
        (None, every(1, 99, FINISHED), [0, 2, 6], 10, "no daemon answered"),
        (None, AT_WORK, [0, 30, 90, 210], 300, "online, but has answered nothing for 5 min"),
        (10, AT_WORK, [0, 5], 10, "online, but has answered nothing for 10 s"),
        (3, every(1, 25, OTHERS), [0, 27], 28, "within 3 s"),
        (None, AT_WORK | {20: [OFFLINE]}, [0, 20, 24], 30, "no daemon answered"),
        (60, {20: [ONLINE, SUMMARY]}, [0, 2, 6, 14, 20, 50], 60, "online"),
        (None, every(1, 999, OTHERS), [0, 30, 90, 210, 450], 900, "only others"),
        (None, AT_WORK | {1: [TOO_LARGE]}, [0, 2, 6], 11, "refused a whole message"),
    ],
)
def test_when_it_asks_again_and_when_it_gives_up(timeout, heard, sends, end, words):
    exchange, sent = begin(tasks(1), timeout=timeout), []
    for now in range(1000):
        for message in heard.get(now, []):
            hear(exchange, *message, now)
        if exchange.take_message(now):
            sent.append(now)
        if now >= exchange.patience.ends:
            break
    assert (sent, now) == (sends, end)
    assert words in exchange.describe_timeout(now)


def test_the_timeout_counts_silence_and_not_the_whole():
    exchange = begin(tasks(250), timeout=3)
    now = 0
    for size in (200, 50):
        group = json.loads(exchange.take_message(now).payload)
        assert len(group) == size
        for request in group:
            now += 1
            assert now < exchange.patience.ends
            assert exchange.take_message(now) is None
            answer(exchange, [request], now)
    assert exchange.complete


@pytest.mark.parametrize(("kind", "again"), [("submit", "02"), ("quote", "012")])
def test_only_a_quote_is_repeated_whole(kind, again):
    exchange = begin(tasks(3), kind)
    group = json.loads(exchange.take_message(0).payload)
    answer(exchange, group[1:2], 0)
    assert "".join(task["id"] for task in json.loads(exchange.take_message(2).payload)) == again
    answer(exchange, group[::-1], 2)
    assert [*exchange.answers.values()] == group


def test_only_a_large_task_makes_a_large_message():
    requests = tasks(300, data="é" * 1000)
    requests[100]["data"] = "x" * 200_000
    exchange, large = begin(requests), []
    while not exchange.complete:
        payload = exchange.take_message(0).payload
        group = json.loads(payload)
        if len(payload) >= 100_000:
            large.append(group["id"])
        answer(exchange, group if isinstance(group, list) else [group], 0)
    assert large == ["100"]
    assert [one["id"] for one in exchange.answers.values()] == [one["id"] for one in requests]


@pytest.mark.parametrize(
    "data", ["x" * (1 << 20), json.loads("[" * 40 + "]" * 40), "\udcff"], ids=range(3)
)
def test_a_task_that_would_sink_its_message_is_named_before_any_is_sent(data):
    with pytest.raises(UnsendableError) as caught:
        begin([*tasks(7), {"id": "x", "data": data}])
    assert caught.value.index == 7
