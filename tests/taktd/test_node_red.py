"""The function of docs/node-red.md, run in Node.js against a line in memory."""

import json
import re
import subprocess

import pytest

from support.examples import ROOT
from support.floor import HOUR, SECOND, Floor
from support.processes import require

GOOD = {"number": "WO-17", "due": "+2h", "recipe": "rye"}


class Flow:
    """The wires: output 1 goes to the line, whose decisions and errors come back."""

    def __init__(self, process):
        self._process, self.is_connected = process, True
        self.floor = Floor(limits={"payload_bytes": 1000}, policy="reject")
        self.requests, self.results = [], []

    def inject(self, order):
        self._step(msg={"payload": order})

    def wait(self, span):
        for _ in range(span // (10 * SECOND)):
            self._step(wait=10 * SECOND)

    def submit(self, request):
        for answer in self.floor.send("submit", request):
            if (kind := answer.pop("kind")) in ("decision", "error"):
                self._step(msg={"topic": f"taktd/oven/out/{kind}", "payload": answer})

    def _step(self, **step):
        print(json.dumps(step), file=self._process.stdin, flush=True)
        for output, message in json.loads(self._process.stdout.readline()):
            payload = message["payload"]
            if output == 1:
                assert (message["topic"], message["qos"]) == ("taktd/oven/in/submit", 1)
                self.requests.append(payload)
                if self.is_connected:
                    self.submit(payload)
            else:
                outcome = payload.get("code") or payload["status"]
                self.results.append((output, outcome, message["order"]))


@pytest.fixture
def flow():
    page = (ROOT / "docs" / "node-red.md").read_text(encoding="utf-8")
    function = re.search(r"```js\n(.*?)```", page, re.DOTALL)[1]
    command = [require("node"), ROOT / "tests" / "support" / "function_node.js", function]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as js:
        yield Flow(js)


@pytest.mark.parametrize(
    ("change", "output", "outcome"),
    [
        ({}, 2, "promised"),
        ({"due": "+1s"}, 2, "rejected"),
        ({"due": "03/04/2027"}, 3, "bad_request"),
        ({"number": None}, 3, "bad_request"),
        ({"number": "taken"}, 3, "duplicate_id"),
        ({"recipe": "x" * 1000}, 3, "too_large"),
    ],
)
def test_any_answer_ends_the_sending(flow, change, output, outcome):
    flow.floor.submit("taken", 600)
    flow.inject(GOOD | change)
    flow.wait(HOUR)
    assert len(flow.requests) == 1
    assert flow.results == [(output, outcome, GOOD | change)]


def test_an_order_is_sent_until_it_is_answered_and_comes_out_once(flow):
    flow.is_connected = False
    flow.inject(GOOD)
    # Another sender's error is not our answer, even for the same id.
    flow.submit({"id": "WO-17", "request_id": "constructor"})
    flow.wait(20 * SECOND)
    assert flow.requests == 3 * flow.requests[:1]
    assert flow.results == []
    for request in flow.requests:
        flow.submit(request)
    flow.wait(HOUR)
    assert len(flow.requests) == 3
    assert flow.results == [(2, "promised", GOOD)]


def test_another_senders_unreadable_message_does_not_fail_an_order_that_is_answered(flow):
    flow.is_connected = False
    flow.inject(GOOD)
    flow.submit(b"{")
    flow.submit(flow.requests[0])
    flow.wait(HOUR)
    assert flow.results == [(2, "promised", GOOD)]


def test_it_gives_up_on_a_line_that_never_answers(flow):
    flow.is_connected = False
    flow.inject(GOOD)
    flow.wait(HOUR)
    assert len(flow.requests) == 30
    assert flow.results == [(3, "no_answer", GOOD)]
