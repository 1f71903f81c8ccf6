"""A seeded world for the real plant and store: a model broker, a virtual clock, and crashes.

Everything that the daemon does in one breath is a separate action here, taken in random order.
"""

import json
import random
from collections import Counter, deque
from contextlib import closing
from itertools import count

from support.floor import MINUTE, T0
from taktd.adapters.recordings.export import export_journal
from taktd.adapters.recordings.replay import Replay
from taktd.adapters.sqlite.journal import SqliteJournal
from taktd.adapters.stores import scratch_store
from taktd.config.model import Config
from taktd.protocol.topics import Inbound
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant

POLICIES = ["defer", "reject", "fewest-late", "least-tardiness"]


class CrashError(Exception):
    pass


class World:
    def __init__(self, seed, *, acknowledge_early=False):
        self.rng, self.acknowledge_early = random.Random(seed), acknowledge_early
        self.keep = self.rng.choice(["30d", "2h"])
        self.tracking = self.rng.choice(
            [{}, {}, {"tracking": "reports", "confidence": 0.6}, {"tracking": "finishes"}]
        )
        self.lines = {name: self.random_line() for name in ("oven", "kiln")[: 1 + seed % 2]}
        self.now, self.stepped, self.store = T0, 0, scratch_store()
        self.calm = False
        # The broker: what it queues, what it sent and has no acknowledgement for, and what it got.
        self.queued, self.unacknowledged, self.packets = deque(), {}, count(1)
        self.retained, self.received = {}, []
        self.published, self.decided, self.submitted = [], Counter(), set()
        self.boot()

    def random_line(self):
        rng = self.rng
        return {
            "duration": rng.choice(["2m", "10m"]),
            "machines": ["m1", "m2", "m3"][: rng.randint(1, 3)],
            "policy": rng.choice(POLICIES),
            "freeze": rng.choice(["0s", "5m"]),
            "window": rng.choice([1, 2, 20]),
            "margin": rng.choice(["0s", "3m"]),
            "repair": rng.choice([None, "15m"]),
        } | self.tracking

    def clock(self):
        return Reading(self.now, self.stepped)

    # The daemon's side

    def boot(self):
        self.config = Config.model_validate({"lines": self.lines, "store": {"keep": self.keep}})
        self.plant = Plant(self.config, self.store, self.clock)
        self.disconnect()

    def disconnect(self):
        self.connected = self.online = False
        self.inbound, self.outbound, self.confirmations = deque(), deque(), deque()

    def maybe_crash(self):
        if not self.calm and self.rng.random() < 0.03:
            raise CrashError

    def connect(self):
        if not self.connected:
            self.connected = True
            self.plant.session_started(resumed=True)
            self.inbound.extend((packet, m, True) for packet, m in self.unacknowledged.items())
        elif not self.online:
            self.commit()
            self.plant.go_online(dict(self.retained))
            self.online = True

    def deliver(self):
        while self.connected and self.queued:
            packet = next(self.packets)
            self.unacknowledged[packet] = self.queued.popleft()
            self.inbound.append((packet, self.unacknowledged[packet], False))
        if self.inbound:
            packet, message, repeat = self.inbound.popleft()
            self.plant.deliver(message, packet, repeat=repeat)
            if self.acknowledge_early:
                self.unacknowledged.pop(packet, None)

    def work(self):
        for queue in self.plant.queues.values() if self.online else ():
            queue.work(lambda: self.rng.random() < 0.7)

    def commit(self):
        commit = self.plant.prepare()
        self.maybe_crash()
        self.store.commit(commit.batch)
        self.decided.update(queued.message for queued, _ in commit.decided)
        self.maybe_crash()
        self.plant.committed(commit)
        if self.connected:
            self.outbound.extend(commit.acknowledge)

    def send(self):
        while self.online and self.plant.outbox:
            self.outbound.append(self.plant.outbox.take())

    def reach_broker(self):
        for _ in range(min(len(self.outbound), self.rng.randint(1, 8))):
            item = self.outbound.popleft()
            if isinstance(item, int):
                self.unacknowledged.pop(item, None)
                continue
            self.received.append(item.message)
            self.confirmations.append(item)
            if item.message.retain:
                self.retained[item.message.topic] = item.message.payload

    def confirm(self):
        for _ in range(min(len(self.confirmations), self.rng.randint(1, 8))):
            self.plant.confirm(self.confirmations.popleft())

    # The rest of the world

    def publish(self, line, kind, **payload):
        self.published.append(Inbound(f"taktd/{line}/in/{kind}", json.dumps(payload).encode()))
        self.queued.append(self.published[-1])

    def request(self):
        rng, line, number = self.rng, self.rng.choice(list(self.lines)), len(self.published)
        dates = {"deadline": f"+{rng.randint(20, 90)}m", "release": f"+{rng.choice([0, 0, 15])}m"}
        known, machine = str(rng.randint(max(0, number - 8), number)), f"m{rng.randint(1, 3)}"
        kinds = ["submit", "amend", "cancel", "down", "paused", "up", "again", "work"]
        kind = rng.choices(kinds, [8, 2, 1, 1, 1, 3, 1, 12 * bool(self.tracking)])[0]
        dates |= {"deadline": "asap"} if rng.random() < 0.3 else {}
        own_time = rng.choice([None, self.now, self.now - MINUTE])
        if kind == "submit":
            self.submitted.add((line, str(number)))
            self.publish(line, kind, id=number, **dates)
        elif kind in ("amend", "cancel"):
            self.publish(
                line, kind, id=known, **(dates if kind == "amend" else {"force": number % 2})
            )
        elif kind == "work":
            listed = self.retained.get(f"taktd/{line}/out/assignments/{machine}") or "{}"
            for task in json.loads(listed).get("tasks", [])[:1]:
                event = rng.choice(["started", "finished"])
                self.publish(line, f"report/{machine}", event=event, task=task["id"], at=own_time)
        elif kind != "again":
            self.publish(line, f"report/{machine}", event=kind, at=own_time)
        elif self.published and self.keep == "30d":
            # A publisher's own retry, which is a new message to the broker.
            self.published.append(rng.choice(self.published))
            self.queued.append(self.published[-1])

    def pass_time(self):
        self.now += self.rng.choice([1, 500, 500, MINUTE, MINUTE, 5 * MINUTE, 40 * MINUTE])

    def step_clock(self):
        step = self.rng.choice([-60, 60]) * MINUTE
        self.now, self.stepped = self.now + step, self.stepped + step

    def reconfigure(self):
        self.lines[self.rng.choice(list(self.lines))] = self.random_line()
        raise CrashError

    def lose_connection(self):
        self.disconnect()

    def run(self, steps=300):
        daemon = [self.connect, self.deliver, self.work, self.commit, self.send]
        daemon += [self.reach_broker, self.confirm]
        rare = [self.lose_connection] * 4 + [self.reconfigure, self.step_clock]
        with closing(self.store):
            for _ in range(steps):
                dice = self.rng.random()
                others = rare if dice < 0.015 else [self.request, self.request, self.pass_time]
                try:
                    self.rng.choice(others if dice < 0.2 else daemon)()
                except CrashError:
                    self.boot()
            self.settle(daemon)
            self.check()

    def settle(self, daemon):
        """Mend everything, and run until all work is done."""
        self.calm = True
        for line, settings in self.lines.items():
            for machine in settings["machines"]:
                self.publish(line, f"report/{machine}", event="up")
        while True:
            for action in daemon:
                action()
            queues = self.plant.queues.values()
            moving = self.inbound or self.outbound or self.confirmations or self.plant.must_commit
            if self.online and not moving and not any(queue.has_work() for queue in queues):
                if self.tracking and self.finish_one():
                    continue
                wakes = [queue.endpoint.line.wake for queue in queues if queue.endpoint.line.wake]
                if not wakes:
                    return
                self.now = max(self.now + 1, min(wakes))

    def finish_one(self):
        """Where only a report ends a task, send one for the first of the plan."""
        for line, queue in self.plant.queues.items():
            for first in queue.endpoint.line.whole_plan()[:1]:
                machine = first.placement.machine if first.placement else "m1"
                self.publish(line, f"report/{machine}", event="finished", task=first.task.id)
                return True
        return False

    # The promises

    def check(self):
        assert self.decided == Counter(self.published), "a message was lost, or decided twice"
        decisions, listed = {}, set()
        for topic, payload, *_ in self.received:
            line, kind, fields = (
                topic.split("/")[1],
                topic.split("/")[3],
                json.loads(payload or "{}"),
            )
            if kind == "assignments":
                listed |= {
                    (line, fields["machine"], t["id"], t["start"]) for t in fields.get("tasks", ())
                }
            elif kind == "decision" and is_change(fields):
                assert decisions.setdefault((line, fields["seq"]), fields) == fields, "taken back"
                ran = (line, fields.get("machine"), fields["id"], fields.get("start"))
                by_the_clock = fields["status"] == "done" and not self.tracking
                assert not by_the_clock or ran in listed, "done, and never published"
        first = Counter((k[0], d["id"]) for k, d in decisions.items() if d["cause"] == "submit")
        ends = Counter(
            (line, d["id"])
            for (line, _), d in decisions.items()
            if d["status"] in ("done", "cancelled", "rejected")
        )
        # A stop that is reported late takes back a `done`, and the task then ends once more.
        done = set()
        for (line, _), decision in sorted(decisions.items()):
            if decision["status"] == "done":
                done.add((line, decision["id"]))
            elif (line, decision["id"]) in done:
                assert decision["cause"] != "submit"
                done.remove((line, decision["id"]))
                ends[line, decision["id"]] -= 1
        assert first == ends == Counter(self.submitted), "a task did not begin and end exactly once"
        self.check_export(decisions)

    def check_export(self, decisions):
        """A replay of the export decides as the run did, from wherever pruning has left it."""
        replayed = {}
        for outcome in Replay(self.config).run(
            export_journal(SqliteJournal(self.store._db), self.plant.topics)
        ):
            for _, message in outcome.messages:
                if message.topic.endswith("/decision") and is_change(
                    fields := json.loads(message.payload)
                ):
                    replayed[outcome.line, fields["seq"]] = fields
        for line in self.lines:
            begins = min((seq for name, seq in replayed if name == line), default=None)
            if self.keep == "30d" or begins:
                since = 0 if self.keep == "30d" else begins
                live = {
                    key: d for key, d in decisions.items() if key[0] == line and key[1] >= since
                }
                assert {key: d for key, d in replayed.items() if key[0] == line} == live


def is_change(decision):
    refused_amend = (decision["cause"], decision["status"]) == ("amend", "rejected")
    return not decision.get("duplicate") and not refused_amend


def simulate(seeds, **options):
    for seed in seeds:
        try:
            World(seed, **options).run()
        except Exception as error:
            raise AssertionError(f"the simulation fails on seed {seed}: {error!r:.300}") from error
