"""All lines and the store, and the order of things that makes a decision durable.

    deliver → decide → commit → acknowledge and publish → confirm

A commit covers every message delivered so far: one that is decided goes into the journal with
its changes and its answers, and one that is not is parked in the inbox. Only then is any of them
acknowledged. The daemon and the fault simulation both drive this class.
"""

from collections.abc import Mapping
from functools import partial
from itertools import count
from time import perf_counter
from typing import NamedTuple

from taktd.config.model import Config
from taktd.errors import InputError
from taktd.line.events import Refusal, Step
from taktd.line.line import new_state
from taktd.line.requests import Resume
from taktd.plant.clock import Clock
from taktd.plant.desk import Desk, Ticket
from taktd.plant.outbox import Outbox, lists_heard
from taktd.plant.receipts import Receipts
from taktd.plant.station import Station
from taktd.store.batch import Batch, Letter, Outcome
from taktd.store.store import Store
from taktd.wire.encode import Encoder
from taktd.wire.topics import PROBE, Inbound, Topics


class Commit(NamedTuple):
    batch: Batch
    acknowledge: list[int]
    """Packet ids, in order of arrival."""
    decided: list[Ticket]


class Plant:
    def __init__(self, config: Config, store: Store, clock: Clock, *, force: bool = False) -> None:
        """`force` cancels the open tasks of lines that are no longer configured."""
        self.config, self.store, self._clock = config, store, clock
        self.topics = Topics(config.broker.prefix)
        self.outbox = Outbox()
        self._loose: list[tuple[Outcome, Ticket | None]] = []
        self._fresh: list[Ticket] = []
        self._unacknowledged: list[int] = []
        self._batch = Batch()
        self._receipts = Receipts(store.receipts())
        self._letter_numbers = count(max((x.number for x in store.outbox()), default=0) + 1)
        self.desks = {name: self._desk(name) for name in config.lines}
        for name in store.line_names(retired=False):
            if name not in config.lines:
                self._retire(name, force)
        self.retired = [outcome.line for outcome, _ in self._loose]
        self.retired += [n for n in store.line_names(retired=True) if n not in config.lines]

        parked = store.inbox()
        self._numbers = count(max([self._receipts.last_number, *(n for n, _ in parked)]) + 1)
        for number, message in parked:
            self._route(Ticket(number, message, perf_counter(), parked=True))

    # The connection

    def session_started(self, *, resumed: bool) -> None:
        """Forget the packets of the last connection: they must not be acknowledged on this one."""
        self._unacknowledged.clear()
        if not resumed:
            self._receipts.clear()
            self._batch.receipts.clear()

    def go_online(self, retained: Mapping[str, bytes]) -> None:
        """Resume every line. Call it with no desk at work and everything committed."""
        letters = self.store.outbox()
        self.outbox = Outbox(letter for letter in letters if letter.machine is None)
        for name, desk in self.desks.items():
            lists = [letter for letter in letters if letter.line == name and letter.machine]
            settings = self.config.settings(name)
            desk.unconfirmed.clear()
            desk.pending_resume = Resume(
                settings if settings != desk.station.line.settings else None,
                lists_heard(lists, self.store.heard(name), retained),
                connected=True,
            )

    def deliver(self, message: Inbound, packet: int | None, *, repeat: bool = False) -> None:
        """Take a message from the broker. `packet` is None at QoS 0; `repeat` is the DUP flag."""
        if packet is not None:
            self._unacknowledged.append(packet)
            if repeat and self._receipts.is_repeat(packet, message):
                return
        number = next(self._numbers)
        if packet is not None:
            self._batch.receipts.append(self._receipts.add(number, packet, message))
        route = self.topics.route(message.topic)
        if route and route.direction == "in" and route.rest != PROBE:
            # One byte over the limit is enough to refuse it.
            payload = message.payload[: self.config.limits.payload_bytes + 1]
            ticket = Ticket(number, message._replace(payload=payload), perf_counter())
            self._fresh.append(ticket)
            self._route(ticket)

    def confirm(self, letter: Letter) -> None:
        """Note that the broker has a letter."""
        self._batch.confirmed.append(letter)
        if letter.machine:
            self.desks[letter.line].unconfirmed.popleft()

    # Committing

    @property
    def must_commit(self) -> bool:
        """Whether a message waits for its acknowledgement, or a decision to be stored."""
        waiting = self._unacknowledged or self._fresh or self._loose
        return bool(waiting) or any(desk.done for desk in self.desks.values())

    @property
    def has_confirmations(self) -> bool:
        """Whether there is housekeeping that can wait for the next commit."""
        return bool(self._batch.confirmed)

    def prepare(self) -> Commit:
        """Gather a commit. Write its batch until that succeeds, then call `committed`."""
        batch, self._batch = self._batch, Batch()
        finished, self._loose = self._loose, []
        for desk in self.desks.values():
            finished += [desk.done.popleft() for _ in range(len(desk.done))]

        decided = [ticket for _, ticket in finished if ticket]
        for ticket in decided:
            ticket.decided = True
            if ticket.parked:
                batch.unparked.append(ticket.number)
        for ticket in self._fresh:
            if not ticket.decided:
                ticket.parked = True
                batch.parked.append((ticket.number, ticket.message))
        batch.outcomes = self._address([outcome for outcome, _ in finished])
        batch.forget_receipts_before = self._receipts.forget_before
        acknowledge, self._unacknowledged, self._fresh = self._unacknowledged, [], []
        return Commit(batch, acknowledge, decided)

    def committed(self, commit: Commit) -> None:
        for outcome, letters in commit.batch.outcomes:
            self.outbox.extend(letters)
            if desk := self.desks.get(outcome.line):
                desk.station.memories.stored(outcome.step.history.values())

    def reload(self, name: str) -> None:
        """Rebuild a line that raised, from the store. Call it with everything committed."""
        old, desk = self.desks[name], self._desk(name)
        desk.queue, desk.unconfirmed = old.queue, old.unconfirmed
        desk.pending_resume = old.pending_resume or Resume()
        self.desks[name] = desk

    def _address(self, outcomes: list[Outcome]) -> list[tuple[Outcome, list[Letter]]]:
        """Number the messages. Of several summaries of one line, only the last is worth sending."""
        last_summary = {
            message.topic: message
            for outcome in outcomes
            for machine, message in outcome.messages
            if message.retain and not machine
        }
        return [
            (
                outcome,
                [
                    Letter(next(self._letter_numbers), outcome.line, machine, message)
                    for machine, message in outcome.messages
                    if machine or last_summary.get(message.topic, message) is message
                ],
            )
            for outcome in outcomes
        ]

    # Lines

    def _route(self, ticket: Ticket) -> None:
        route = self.topics.route(ticket.message.topic)
        if route and route.line in self.desks:
            self.desks[route.line].queue.append(ticket)
            return
        # The session still held it for a line, or under a prefix, that is no longer ours.
        line, now = route.line if route else next(iter(self.desks)), self._clock().now
        encoder = Encoder(self.topics, line, self.config.limits.outgoing_bytes)
        refusal = Refusal("unknown_line", f"this daemon runs {', '.join(self.desks)}")
        (message,) = encoder.encode(refusal, now, ticket.message.topic)
        self._loose.append((Outcome(line, now, Step([refusal]), [(None, message)]), ticket))

    def _station(self, name: str) -> Station:
        state = self.store.state(name) or new_state(self.config.settings(name))
        recall = partial(self.store.recall, name)
        return Station(name, state, recall, self.topics, self.config.limits)

    def _desk(self, name: str) -> Desk:
        return Desk(self._station(name), self._clock, self.store.last_checkpoint(name))

    def _retire(self, name: str, force: bool) -> None:
        station = self._station(name)
        if station.line.open_tasks and not force:
            raise InputError(
                f"lines.{name} is gone from the configuration, but the store holds "
                f"{station.line.open_tasks} open tasks for it. Put it back, or cancel them all by "
                "starting once with --force"
            )
        self._loose.append((station.retire(self._clock().now), None))
