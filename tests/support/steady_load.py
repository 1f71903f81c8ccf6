"""Requests that are each sent once, and a judge of what the bus then carried."""

import json
import threading
import time
from collections import Counter, defaultdict
from itertools import pairwise

from support.processes import eventually

OVEN = {"duration": "1m", "machines": ["m1", "m2"], "window": 2}


class SteadyLoad:
    """Tasks are submitted, amended and cancelled, and m2 keeps going down and up.

    A second effect of any of these would show as one decision too many.
    """

    def __init__(self, peer, pause=0.004, most_open=10**9):
        self.peer, self._pause, self._most_open = peer, pause, most_open
        self.expected, self._open, self._outages = Counter(), {}, 0
        self._release = int(time.time()) + 86_400
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._publish)

    def __enter__(self):
        # An outage that is over before a restart shows in no list, so one comes before any fault.
        self._send_next()
        self.peer.expect("assignments/m2", state="down")
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def fill(self, count):
        """Send at full speed until this many tasks are open."""
        while len(self._open) < count:
            self._send_next()
        self._ask_last("quote", {"deadline": "+4000d"}, "out/quote")

    def count(self):
        """Wait for every answer. Return how many decisions or tasks were lost, and doubled."""
        peer = self.peer
        self._ask_last("get", {}, "out/plan")
        peer.expect("out/plan", part=peer.on("out/plan")[0]["parts"])
        decisions = {(m["id"], m["seq"]) for m in peer.on("decision") if not m.get("duplicate")}
        got, wanted = Counter(name for name, _ in decisions), Counter(list(self._open))
        parts = {part["part"]: part["tasks"] for part in peer.on("out/plan")}
        planned = Counter(task["id"] for tasks in parts.values() for task in tasks)
        lost = (self.expected - got).total() + (wanted - planned).total()
        doubled = (got - self.expected).total() + (planned - wanted).total()
        doubled += sum("duplicate" in m for m in peer.on("decision")) + len(peer.on("error"))
        lists = sorted(peer.on("assignments/m2"), key=lambda m: m["seq"])
        states = "".join(m["state"][0] for m in lists)
        assert "d" in states
        return lost, doubled + max(0, states.count("ud") - self._outages)

    def contradictions(self):
        """Count the numbers that stand for two decisions, and the lists that went back in time."""
        said = defaultdict(set)
        for decision in self.peer.on("decision"):
            said[decision["seq"]].add(json.dumps(decision))
        found = sum(len(versions) > 1 for versions in said.values())
        for machine in OVEN["machines"]:
            numbers = [m["seq"] for m in self.peer.on(f"assignments/{machine}")]
            found += sum(later < earlier for earlier, later in pairwise(numbers))
        return found

    def _ask_last(self, kind, payload, answered_on):
        """Wait behind a backlog. To search all the messages each time would slow their reading."""
        messages = self.peer.messages
        self.peer.send(kind, payload)
        eventually(lambda: any(t.endswith(answered_on) for t, _ in messages[-200:]), patience=600)

    def _publish(self):
        while not self._stop.wait(self._pause):
            self._send_next()

    def _send_next(self):
        send, number = self.peer.send, len(self.expected)
        name = str(number)
        send("submit", {"id": name, "deadline": "+3000d", "release": self._release})
        self.expected[name], self._open[name] = 1, None
        if number % 4 == 0:
            for days in (3001, 3002):
                send("amend", {"id": name, "deadline": f"+{days}d"})
            self.expected[name] += 2
        if number % 5 == 0 or len(self._open) > self._most_open:
            gone = name if number % 5 == 0 else next(iter(self._open))
            send("cancel", {"id": gone})
            self.expected[gone] += 1
            del self._open[gone]
        if number % 100 == 0:
            self._outages += 1
            for event in ("down", "up"):
                send("report/m2", {"event": event})
