"""A seeded world for the real plant and store: a model broker, a virtual clock, and crashes.

Everything that the daemon does in one breath is a separate action here, taken in random order.
"""

import json
import random
from collections import Counter, deque
from contextlib import closing
from itertools import count, cycle, product

from support.floor import MINUTE, T0, ms
from support.model_broker import HangUpError, ModelBroker
from taktd.adapters.recordings.export import export_journal
from taktd.adapters.recordings.replay import Replay
from taktd.adapters.sql.journal import SqlJournal
from taktd.adapters.sqlite.database import SqliteSnapshot
from taktd.adapters.stores import scratch_store
from taktd.config.model import Config
from taktd.protocol.topics import Inbound
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant

POLICIES = ["defer", "reject", "fewest-late", "least-tardiness"]


class CrashError(Exception):
    pass


class World:
    def __init__(self, seed, *, acknowledge_early=False, new_store=scratch_store, loads=False):
        """With `loads`, orders have recipes, and a line mostly shares its loads."""
        self.has_loads = loads
        self.rng, self.acknowledge_early = random.Random(seed), acknowledge_early
        self.keep = self.rng.choice(["30d", "2h"])
        self.has_orders = seed % 4 >= 2
        """Whether it sends quantities, priorities, rush orders, puts, bookings and dry runs."""
        self.tracking = self.rng.choice(
            [{}, {}, {"tracking": "reports", "confidence": 0.6}, {"tracking": "finishes"}]
        )
        self.has_next = cycle([[False], [False], [True], [True, True, False]][seed // 4 % 4])
        self.lines = {name: self.random_line() for name in ("oven", "kiln")[: 1 + seed % 2]}
        self.now, self.stepped, self.store = T0, 0, new_store()
        self.calm, self.offsets = False, {0}
        self.broker, self.seconds, self.probes = ModelBroker(self.rng), 0, count()
        self.published, self.decided, self.submitted = [], Counter(), set()
        self.puts, self.unsettled = Counter(), set()
        """What was published since the daemon last had proof of all its acknowledgements."""
        self.send_probe()
        self.actions = [self.connect, self.deliver, self.read, self.read, self.work, self.commit]
        self.actions += [self.send, self.reach_broker]
        self.boot()

    def random_line(self):
        rng = self.rng
        line = {
            "duration": rng.choice(["2m", "10m"]),
            "machines": ["m1", "m2", "m3"][: rng.randint(1, 3)],
            "policy": rng.choice(POLICIES),
            "freeze": rng.choice(["0s", "5m"]),
            "window": rng.choice([1, 2, 20]),
            "margin": rng.choice(["0s", "3m"]),
            "repair": rng.choice([None, "15m"]),
            "capacity": rng.choice([2, 3]),
            "rush": True,
            "next": next(self.has_next),
        }
        return line | self.tracking | (self.random_equipment() if self.has_loads else {})

    def random_equipment(self):
        """New settings may take away sharing, recipes, or both."""
        rng, recipes = self.rng, {"soft": {}, "deep": {"duration": "15m", "machines": ["m1"]}}
        keys = {"policy": rng.choice(POLICIES[:2]), "machine_capacity": rng.choice([{}, {"m1": 4}])}
        keys |= {"recipes": recipes} if rng.random() < 0.7 else {}
        waiting = rng.choice([{}, {"min_fill": 0.7, "max_wait": "10m"}])
        return keys | ({"share": True} | waiting if rng.random() < 0.8 else {})

    def clock(self):
        return Reading(self.now, self.stepped)

    # The daemon's side

    def boot(self):
        self.config = Config.model_validate({"lines": self.lines, "store": {"keep": self.keep}})
        self.plant = Plant(self.config, self.store, self.clock)
        self.disconnect()

    def disconnect(self):
        self.connected = self.online = False
        self.outbound, self.broker.wire = deque(), deque()
        self.plant.outbox.disconnected(self.seconds, by_broker=True)

    def maybe_crash(self):
        if not self.calm and self.rng.random() < 0.03:
            raise CrashError

    def send_probe(self):
        self.broker.queued.append(Inbound("taktd/oven/in/probe", b"%d" % next(self.probes)))

    def connect(self):
        if not self.connected:
            self.connected = True
            self.plant.session_started(resumed=True)
            self.broker.connect()
            self.send_probe()
        elif not self.online:
            self.commit()
            self.plant.go_online(dict(self.broker.retained), self.broker.announced_limit)
            self.online = True
        elif self.broker.has_lost_something and self.rng.random() < 0.3:
            self.disconnect()  # The watchdog's doing.

    def deliver(self):
        if self.connected:
            self.broker.deliver()
            if self.rng.random() < 0.2:
                self.broker.repeat()

    def read(self):
        for _ in range(min(len(self.broker.wire), self.rng.randint(1, 8))):
            match self.broker.wire.popleft():
                case "message", packet, message, dup:
                    self.plant.deliver(message, packet, dup=dup)
                    self.plant.outbox.see_probe(message, self.seconds)
                    if self.acknowledge_early:
                        self.broker.unacknowledged.pop(packet, None)
                case "answer", publication, refusal:
                    self.plant.outbox.answered(publication, refusal, self.seconds)
                case "pong", receipts:
                    self.plant.receipts.settle(receipts)

    def work(self):
        for queue in self.plant.queues.values() if self.online else ():
            queue.work(lambda: self.rng.random() < 0.7)

    def commit(self):
        commit = self.plant.prepare()
        self.maybe_crash()
        self.store.commit(commit.batch)
        self.decided.update(as_sent(queued.message) for queued, _ in commit.decided)
        self.maybe_crash()
        self.plant.committed(commit)
        if self.connected and commit.acknowledge:
            self.outbound.extend(("ack", receipt.packet) for receipt in commit.acknowledge)
            self.outbound.append(("ping", commit.acknowledge))

    def send(self):
        while self.online and (publication := self.plant.outbox.take(self.seconds)):
            self.outbound.append(("publish", publication))

    def reach_broker(self):
        try:
            for _ in range(min(len(self.outbound), self.rng.randint(1, 8))):
                match self.outbound.popleft():
                    case "ack", packet:
                        self.broker.acknowledge(packet)
                    case "ping", receipts:
                        self.broker.wire.append(("pong", receipts))
                    case "publish", publication:
                        self.broker.publish(publication)
        except HangUpError:
            self.disconnect()

    # The rest of the world

    def publish(self, line, kind, reply_to=None, /, **payload):
        topic = f"taktd/{line}/in/{kind}"
        self.queue(Inbound(topic, json.dumps(payload).encode(), response_topic=reply_to))

    def queue(self, message):
        # The one case that the guarantees except: where ids say nothing, the very same bytes
        # again before the first acknowledgement is known to have arrived.
        while self.broker.ids != "counting" and message[:2] in self.unsettled:
            message = message._replace(payload=message.payload + b" ")
        self.unsettled.add(message[:2])
        self.published.append(message)
        self.broker.queued.append(message)

    def request(self):
        rng, line, number = self.rng, self.rng.choice(list(self.lines)), len(self.published)
        dates = {"deadline": f"+{rng.randint(20, 90)}m", "release": f"+{rng.choice([0, 0, 15])}m"}
        known, machine = str(rng.randint(max(0, number - 8), number)), f"m{rng.randint(1, 3)}"
        kinds = [
            "submit",
            "amend",
            "cancel",
            "down",
            "paused",
            "up",
            "again",
            "work",
            "get",
            "calendar",
        ]
        kind = rng.choices(kinds, [8, 2, 1, 1, 1, 3, 1, 12 * bool(self.tracking), 1, 2])[0]
        dates |= {"deadline": "asap"} if rng.random() < 0.3 else {}
        own_time = rng.choice([None, self.now, self.now - MINUTE])
        if self.has_orders:
            dates |= {"quantity": rng.choice([None, 1, 5]), "priority": rng.randint(0, 2)}
            dates |= {"rush": rng.random() < 0.3}
        if self.has_loads:
            dates |= {"recipe": rng.choice(["soft", "soft", "deep"])}
            dates |= {"machines": ["m1"]} if rng.random() < 0.1 else {}
        if self.has_orders and rng.random() < 0.1:
            asked = rng.choice(["submit", "put", "amend", f"report/{machine}"])
            fields = {"event": "down"} if "/" in asked else {"id": known} | dates
            self.publish(line, asked, dry_run=True, **fields)
        elif kind == "calendar":
            self.book(line, machine)
        elif kind == "submit":
            self.submitted.add((line, str(number)))
            data = "x" * 9000 if self.broker.limit and number % 2 else None
            kind = rng.choice(["submit", "put"]) if self.has_orders else kind
            self.publish(line, kind, id=number, data=data, **dates)
        elif kind == "get":
            reply_to = rng.choice([None, "replies", "forbidden"])
            self.publish(line, kind, reply_to, request_id=number)
        elif kind == "amend" and self.has_orders and (line, known) in self.submitted:
            self.puts[line, known] += 1
            self.publish(line, "put", id=known, **dates)
        elif kind in ("amend", "cancel"):
            self.publish(
                line, kind, id=known, **(dates if kind == "amend" else {"force": number % 2})
            )
        elif kind == "work":
            listed = self.broker.retained.get(f"taktd/{line}/out/assignments/{machine}") or "{}"
            for task in json.loads(listed).get("tasks", [])[:1]:
                event = rng.choice(["started", "finished"])
                self.publish(line, f"report/{machine}", event=event, task=task["id"], at=own_time)
        elif kind != "again":
            self.publish(line, f"report/{machine}", event=kind, at=own_time)
        elif self.published and self.keep == "30d":
            # A publisher's own retry, which is a new message to the broker.
            self.queue(again := rng.choice(self.published))
            if again.topic.endswith("put"):
                self.puts[again.topic.split("/")[1], str(json.loads(again.payload)["id"])] += 1

    def book(self, line, machine):
        rng, name = self.rng, f"e{self.rng.randint(1, 3)}"
        if self.has_orders and rng.random() < 0.2:
            self.publish(line, "calendar", id=name, remove=True)
        elif self.has_orders:
            start = self.now + rng.randint(0, 40) * MINUTE
            span = {"from": start, "to": start + rng.randint(1, 30) * MINUTE}
            whose = rng.choice([None, machine, machine])
            self.publish(line, "calendar", id=name, machine=whose, **span | {"kind": "closed"})

    def pass_time(self):
        span = self.rng.choice([1, 500, 500, MINUTE, MINUTE, 5 * MINUTE, 40 * MINUTE])
        self.now, self.seconds = self.now + span, self.seconds + span / 1000

    def step_clock(self):
        step = self.rng.choice([-60, 60]) * MINUTE
        self.now, self.stepped = self.now + step, self.stepped + step
        self.offsets.add(self.stepped)

    def reconfigure(self):
        self.lines[self.rng.choice(list(self.lines))] = self.random_line()
        raise CrashError

    def lose_connection(self):
        self.disconnect()

    def quiet_spell(self):
        """Long enough for late repeats to come, and for the daemon to store what it knows."""
        self.calm = self.broker.calm = True
        self.drain()
        self.plant.receipts.expect_no_repeats()
        self.commit()
        self.unsettled.clear()
        self.calm = self.broker.calm = False

    def run(self, steps=300):
        rare = [self.lose_connection] * 4 + [self.reconfigure, self.step_clock]
        rare += [self.quiet_spell] * 2
        with closing(self.store):
            for _ in range(steps):
                dice = self.rng.random()
                others = rare if dice < 0.015 else [self.request, self.request, self.pass_time]
                try:
                    self.rng.choice(others if dice < 0.2 else self.actions)()
                except CrashError:
                    self.boot()
            self.settle()
            self.check()

    def drain(self):
        """Run until the daemon and the broker have nothing to say to each other."""
        broker = self.broker
        for _ in range(100_000):
            for action in self.actions:
                action()
            plant, self.seconds = self.plant, self.seconds + 0.5
            at_broker = broker.wire or broker.queued or broker.overdue or broker.has_lost_something
            unsent = self.outbound or plant.outbox or plant.outbox.refused or plant.must_commit
            at_work = any(queue.has_work() for queue in plant.queues.values())
            if self.online and not (at_broker or unsent or at_work):
                return
        raise AssertionError("the daemon never comes to rest")

    def settle(self):
        """Mend everything, and run until all work is done."""
        self.calm = self.broker.calm = True
        self.drain()  # Or else a late `down` could come last.
        for line, settings in self.lines.items():
            for machine in settings["machines"]:
                self.publish(line, f"report/{machine}", event="up")
        while True:
            self.drain()
            if self.tracking and self.finish_one():
                continue
            queues = self.plant.queues.values()
            wakes = [queue.endpoint.line.wake for queue in queues if queue.endpoint.line.wake]
            if not wakes:
                return self.commit()
            self.now = max(self.now + 1, min(wakes))

    def finish_one(self):
        """Where only a report ends a task, send one for the first of the plan."""
        for line, queue in self.plant.queues.items():
            for machine, load in queue.endpoint.line.planned_loads():
                which = {"task": load.name, "part": load.parts[0].number}
                self.publish(line, f"report/{machine}", event="finished", **which)
                return True
        return False

    # The promises

    def check(self):
        assert self.decided == Counter(map(as_sent, self.published)), (
            "a message was lost, or decided twice"
        )
        assert not self.store.outbox(), "an answer was never sent"
        decisions, listed, plans, newest = {}, set(), set(), {}
        for topic, payload, *_ in self.broker.received:
            if topic == "replies":
                continue
            line, kind, fields = (
                topic.split("/")[1],
                topic.split("/")[3],
                json.loads(payload or "{}"),
            )
            if kind == "plan":
                plans.add(fields["request_id"])
            elif kind == "assignments":
                newest[topic] = max(newest.get(topic, 0), fields.get("seq", 0))
                listed |= {
                    (line, fields["machine"], order["id"], ms(t["start"]), part_name(t))
                    for t in fields.get("tasks", ())
                    for order in t.get("orders", [t])
                }
            elif kind == "decision" and is_change(fields):
                assert decisions.setdefault((line, fields["seq"]), fields) == fields, "taken back"
                if fields["status"] == "done" and not self.tracking:
                    self.check_listed(line, fields, listed)
        asked = {json.loads(m.payload)["request_id"] for m in self.published if "get" in m.topic}
        assert plans == asked, "a plan was never sent"
        for topic, seq in newest.items():
            held = self.broker.retained[topic]
            assert not held or json.loads(held)["seq"] == seq, "an old list is retained"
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
                done.remove((line, decision["id"]))
                ends[line, decision["id"]] -= decision["cause"] != "submit"
        assert first == ends, "a task did not end exactly once"
        # A put may try a rejected or forgotten id again.
        once = Counter(self.submitted)
        assert once <= first <= once + self.puts, "a task did not begin exactly once"
        self.check_export(decisions, self.check_next())

    def check_next(self):
        """Return what the broker was given, which never goes back and ends with nothing to do."""
        given, newest = set(), {}
        for topic, payload, *_ in self.broker.received:
            if "/out/next/" in topic and payload:
                seq = json.loads(payload)["seq"]
                last_seq, last = newest.get(topic, (-1, None))
                assert seq > last_seq or payload == last, "an old next task follows a newer one"
                newest[topic] = seq, payload
                given.add((topic, payload))
        held = {t: p for t, p in self.broker.retained.items() if "/out/next/" in t and p}
        assert {topic: json.loads(payload)["id"] for topic, payload in held.items()} == {
            f"taktd/{name}/out/next/{machine}": ""
            for name, line in self.lines.items()
            for machine in line["machines"]
            if line["next"]
        }, "a stale next task is retained"
        return given

    def check_listed(self, line, done, listed):
        """A running task's start moves with a step of the clock. It was listed by the old one."""
        starts = {ms(done["start"]) + then - now for then, now in product(self.offsets, repeat=2)}
        runs = [run for run in listed if (run[0], run[2]) == (line, done["id"])]
        parts = done.get("parts", 1)
        # An order's start is its first part's, and its machine its last part's.
        machines = {run[1] for run in runs if parts > 1 or run[3] in starts}
        assert done["machine"] in machines, "done, and never published"
        assert any(run[3] in starts for run in runs), "done, and never published"
        assert len({run[4] for run in runs}) >= parts, "a part was never published"

    def check_export(self, decisions, next_tasks):
        """A replay of the export decides as the run did, from wherever pruning has left it."""
        replayed = {}
        for outcome in Replay(self.config).run(
            export_journal(
                SqlJournal(SqliteSnapshot(self.store.database.connection)), self.plant.topics
            )
        ):
            for _, message in outcome.messages:
                next_tasks.discard(message[:2])
                if message.topic.endswith("/decision") and is_change(
                    fields := json.loads(message.payload)
                ):
                    replayed[outcome.line, fields["seq"]] = fields
        assert self.keep != "30d" or not next_tasks, "the replay has other next tasks"
        for line in self.lines:
            begins = min((seq for name, seq in replayed if name == line), default=None)
            if self.keep == "30d" or begins:
                since = 0 if self.keep == "30d" else begins
                live = {
                    key: d for key, d in decisions.items() if key[0] == line and key[1] >= since
                }
                assert {key: d for key, d in replayed.items() if key[0] == line} == live


def part_name(entry):
    return entry["id"] if "orders" in entry else entry.get("part", 1)


def as_sent(message):
    """Leave out the time that the daemon writes into a report that was overtaken."""
    fields = json.loads(message.payload)
    fields.pop("time", None)
    return message.topic, json.dumps(fields)


def is_change(decision):
    refused_amend = (decision["cause"], decision["status"]) == ("amend", "rejected")
    return not decision.get("duplicate") and not refused_amend


def simulate(seeds, **options):
    for seed in seeds:
        try:
            World(seed, **options).run()
        except Exception as error:
            raise AssertionError(f"the simulation fails on seed {seed}: {error!r:.300}") from error
