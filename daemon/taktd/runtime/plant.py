"""All lines and the store, and the order of things that makes a decision durable.

    deliver → decide → commit → acknowledge and publish → confirm

A commit covers every message delivered so far: one that is decided goes into the journal with
its changes and its answers, and one that is not is parked in the inbox. Only then is any of them
acknowledged. The daemon and the fault simulation both drive this class.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import count
from time import perf_counter
from typing import NamedTuple

import orjson

from taktd.config.model import Config
from taktd.core.events import Refusal
from taktd.core.line import new_state
from taktd.core.requests import Resume
from taktd.errors import InputError
from taktd.formats.spelling import counted
from taktd.protocol.inputs import Translation, Translator
from taktd.protocol.overtaken import dated
from taktd.protocol.topics import PROBE, Inbound, Outbound, Route, Topics, kind_of
from taktd.runtime import unmapped
from taktd.runtime.batch import Batch, OutboxMessage, Outcome, Receipt
from taktd.runtime.clock import Clock
from taktd.runtime.confirmed_lists import lists_confirmed
from taktd.runtime.endpoint import Endpoint
from taktd.runtime.outbox import Outbox, SizeLimit
from taktd.runtime.queue import LineQueue, OnAnswer, QueuedRequest
from taktd.runtime.receipts import Receipts
from taktd.runtime.store import Store


class Commit(NamedTuple):
    batch: Batch
    acknowledge: list[Receipt]
    """In order of arrival."""
    decided: list[tuple[QueuedRequest, Outcome]]
    awaiting: Sequence[Callable[[], None]] = ()
    """To be called once it is written."""


class Plant:
    def __init__(self, config: Config, store: Store, clock: Clock, *, force: bool = False) -> None:
        """`force` cancels the open tasks of lines that are no longer configured."""
        self.config, self.store, self._clock = config, store, clock
        self.topics = Topics(config.broker.prefix)
        self.probe_topic = self.topics.into(next(iter(config.lines)), PROBE)
        self.outbox = Outbox(
            SizeLimit(self.probe_topic, config.limits.outgoing_bytes), self._confirm
        )
        self._unrouted: list[tuple[Outcome, QueuedRequest | None]] = []
        """Outcomes of lines that have no queue: retired ones, and unknown ones."""
        self._arrived: list[QueuedRequest] = []
        """Since the last commit."""
        self._unacknowledged: list[Receipt] = []
        self._connected_at = 0
        self._batch = Batch()
        self.receipts = Receipts(store.receipts())
        self.inputs = Translator(config, store.inputs())
        self._awaiting_commit: list[Callable[[], None]] = []
        self._outbox_numbers = count(max((x.number for x in store.outbox()), default=0) + 1)
        self.queues = {name: self._queue(name) for name in config.lines}
        for name in store.line_names(retired=False):
            if name not in config.lines:
                self._retire(name, force)
        self.retired = [outcome.line for outcome, _ in self._unrouted]
        self.retired += [n for n in store.line_names(retired=True) if n not in config.lines]

        parked = store.inbox()
        self._numbers = count(max([self.receipts.last_number, *(n for n, _ in parked)]) + 1)
        for number, message in parked:
            queued = QueuedRequest(number, message, perf_counter(), parked=True)
            self._route(queued, self.topics.route(message.topic))

    # The connection

    def session_started(self, *, resumed: bool) -> None:
        """Forget the packets of the last connection: they must not be acknowledged on this one."""
        self._unacknowledged.clear()
        self.receipts.connected(resumed=resumed)
        self._connected_at = self._clock().now

    def go_online(self, retained: Mapping[str, bytes], largest_packet: int | None = None) -> None:
        """Resume every line. Call it with no line at work and everything committed."""
        outgoing = self.store.outbox()
        self.outbox.connected((item for item in outgoing if not item.machine), largest_packet)
        for name, queue in self.queues.items():
            lists = [item for item in outgoing if item.line == name and item.machine]
            settings = self.config.settings(name)
            queue.unconfirmed.clear()
            queue.pending_resume = Resume(
                settings if settings != queue.endpoint.line.settings else None,
                lists_confirmed(lists, self.store.confirmed_lists(name), retained),
                connected=True,
            )

    def deliver(self, message: Inbound, packet: int | None, *, dup: bool = False) -> None:
        """Take a message from the broker. `packet` is None at QoS 0."""
        number = next(self._numbers)
        if packet is not None:
            receipt, is_repeat = self.receipts.take(number, packet, message, dup=dup)
            self._unacknowledged.append(receipt)
            if is_repeat:
                return
        route = self.topics.route(message.topic)
        if route and route.direction == "in" and route.rest != PROBE:
            if dup and self.receipts.repeats_are_late and route.rest.startswith("report/"):
                # It was first sent on an earlier connection, and newer ones have come before it.
                payload = dated(message.payload, self._connected_at - 1, self.config.limits)
                message = message._replace(payload=payload)
            self._enqueue(number, message, route, None)
        elif self.config.inputs:
            now = self._clock().now
            self._take_mapped(self.inputs.from_topic(message, now, is_repeat=dup), message, now)

    def enqueue(self, message: Inbound, on_answer: OnAnswer | None) -> None:
        """Take a request that did not come through the broker as it is."""
        self._enqueue(next(self._numbers), message, self.topics.route(message.topic), on_answer)

    def take_hook(self, name: str, payload: bytes, on_answer: OnAnswer) -> None:
        """`on_answer` gets the answers to all that the message became, once all is stored."""
        now, answers = self._clock().now, list[Outbound]()
        translation = self.inputs.from_hook(name, payload, now)
        left = len(translation.requests) + 1

        def gather(some: list[Outbound]) -> None:
            nonlocal left
            answers.extend(some)
            if not (left := left - 1):
                on_answer(answers)

        errors = self._take_mapped(translation, Inbound(f"/hooks/{name}", payload), now, gather)
        self._awaiting_commit.append(partial(gather, errors))

    def release_held(self) -> None:
        """Pass on the reports that were held back. Call it only with the broker's backlog read."""
        for request in self.inputs.release(self._clock().now):
            self.enqueue(request, None)

    def _take_mapped(
        self, translation: Translation, source: Inbound, now: int, on_answer: OnAnswer | None = None
    ) -> list[Outbound]:
        """Return the errors."""
        for request in translation.requests:
            self.enqueue(request, on_answer)
        errors = []
        for line, entry in unmapped.entries_for(translation.failures, source, now, self.config):
            outcome = unmapped.outcome_of(line, orjson.loads(entry.payload), now, self.config)
            outcome.entry = entry
            self._unrouted.append((outcome, None))
            errors += outcome.answers
        return errors

    def _confirm(self, item: OutboxMessage) -> None:
        self._batch.confirmed.append(item)
        if item.machine:
            self.queues[item.line].list_confirmed(item.machine)

    # Committing

    @property
    def must_commit(self) -> bool:
        """Whether a message waits for its acknowledgement, or a decision to be stored."""
        waiting = self._unacknowledged, self._arrived, self._unrouted, self._awaiting_commit
        decided = (queue.done for queue in self.queues.values())
        return any(waiting) or self.inputs.has_changes or any(decided)

    @property
    def has_confirmations(self) -> bool:
        """Whether there is housekeeping that can wait for the next commit."""
        return bool(self._batch.confirmed) or self.receipts.have_changed

    def prepare(self) -> Commit:
        """Gather a commit. Write its batch until that succeeds, then call `committed`."""
        batch, self._batch = self._batch, Batch()
        finished, self._unrouted = self._unrouted, []
        for queue in self.queues.values():
            finished += [queue.done.popleft() for _ in range(len(queue.done))]

        decided = [(queued, outcome) for outcome, queued in finished if queued]
        for queued, _ in decided:
            queued.decided = True
            if queued.parked:
                batch.unparked.append(queued.number)
        for queued in self._arrived:
            if not queued.decided:
                queued.parked = True
                batch.parked.append((queued.number, queued.message))
        batch.outcomes = self._address([outcome for outcome, _ in finished])
        batch.inputs = self.inputs.take_changes()
        batch.receipts = self.receipts.take_changes()
        batch.forget_receipts_before = self.receipts.forget_before
        acknowledge, self._unacknowledged, self._arrived = self._unacknowledged, [], []
        awaiting, self._awaiting_commit = self._awaiting_commit, []
        return Commit(batch, acknowledge, decided, awaiting)

    def committed(self, commit: Commit) -> None:
        for outcome, outgoing in commit.batch.outcomes:
            self.outbox.extend(outgoing)
            if outcome.step.history and (queue := self.queues.get(outcome.line)):
                queue.endpoint.history.stored(outcome.step.history.values())
        for queued, outcome in commit.decided:
            if queued.on_answer:
                queued.on_answer(outcome.answers)
        for call in commit.awaiting:
            call()

    def reload(self, name: str) -> None:
        """Rebuild a line that raised, from the store. Call it with everything committed."""
        old, queue = self.queues[name], self._queue(name)
        queue.requests, queue.unconfirmed = old.requests, old.unconfirmed
        queue.pending_resume = old.pending_resume or Resume()
        self.queues[name] = queue

    def _address(self, outcomes: list[Outcome]) -> list[tuple[Outcome, list[OutboxMessage]]]:
        """Number the messages. Of several summaries of one line, only the last is worth sending."""
        last_summary = {
            message.topic: message
            for outcome in outcomes
            for _, message in outcome.messages
            if message.retain and kind_of(message.topic) == "summary"
        }
        return [
            (
                outcome,
                [
                    OutboxMessage(next(self._outbox_numbers), outcome.line, machine, message)
                    for machine, message in outcome.messages
                    if machine or last_summary.get(message.topic, message) is message
                ],
            )
            for outcome in outcomes
        ]

    # Lines

    def _enqueue(
        self, number: int, message: Inbound, route: Route | None, on_answer: OnAnswer | None
    ) -> None:
        # One byte over the limit is enough to refuse it.
        if len(message.payload) > (most := self.config.limits.payload_bytes + 1):
            message = message._replace(payload=message.payload[:most])
        queued = QueuedRequest(number, message, perf_counter(), on_answer)
        self._arrived.append(queued)
        self._route(queued, route)

    def _route(self, queued: QueuedRequest, route: Route | None) -> None:
        if route and route.line in self.queues:
            self.queues[route.line].requests.append(queued)
            return
        # The session still held it for a line, or under a prefix, that is no longer ours.
        line, now = route.line if route else next(iter(self.queues)), self._clock().now
        refusal = Refusal("unknown_line", f"this daemon runs {', '.join(self.queues)}")
        outcome = unmapped.refused(line, [refusal], queued.message.topic, now, self.config)
        self._unrouted.append((outcome, queued))

    def _endpoint(self, name: str) -> Endpoint:
        state = self.store.state(name) or new_state(self.config.settings(name))
        recall = partial(self.store.recall, name)
        return Endpoint(name, state, recall, self.topics, self.config.limits)

    def _queue(self, name: str) -> LineQueue:
        return LineQueue(self._endpoint(name), self._clock, self.store.last_checkpoint(name))

    def _retire(self, name: str, force: bool) -> None:
        endpoint = self._endpoint(name)
        if endpoint.line.open_orders and not force:
            raise line_gone(name, endpoint.line.open_orders)
        self._unrouted.append((endpoint.retire(self._clock().now), None))


def line_gone(name: str, open_tasks: int) -> InputError:
    return InputError(
        f"lines.{name} is gone from the configuration, but the store holds "
        f"{counted(open_tasks, 'open order')} for it. Put it back, or cancel them all by starting "
        "once with --force"
    )
