"""A plant's message in; requests and errors out."""

import json
from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict
from hashlib import blake2b
from itertools import groupby
from typing import Any, NamedTuple

import orjson

from taktd.config.inputs import InputConfig
from taktd.config.model import Config
from taktd.core.events import Refusal
from taktd.core.requests import Report
from taktd.errors import InputError
from taktd.formats.quoting import quote
from taktd.protocol.inputs.mapping import Mapped, Mapper, Unmapped, read_message
from taktd.protocol.inputs.tags import STOPS, Habits, Reading, Tags
from taktd.protocol.parse import parse
from taktd.protocol.payloads import read_id
from taktd.protocol.topics import Inbound, Topics

# Two tags that change in one scan of a controller are published well within this.
_WAIT_FOR_TASK = 2000
# A topic for each order would otherwise be remembered for ever.
_MOST_TOPICS = 100_000
# The rest of a message's errors are only counted: they are mostly the same one.
_MOST_ERRORS = 20
OUTCOMES = ("used", "ignored", "failed")
_FILTERS, _MACHINE, _TOPIC = "filters", "machine/", "topic/"


class Failure(NamedTuple):
    line: str
    refusal: Refusal


class Translation(NamedTuple):
    requests: list[Inbound]
    failures: list[Failure]


class Translator:
    """What it remembers must be stored in the transaction that holds the requests it gave."""

    def __init__(self, config: Config, stored: Mapping[str, bytes]) -> None:
        self._config, self._topics = config, Topics(config.broker.prefix)
        self._mappers = [Mapper(one, config) for one in config.inputs]
        earlier = set(orjson.loads(stored.get(_FILTERS, b"[]")))
        self.former_filters = sorted(earlier - {*config.filters})
        """Those of earlier configurations, which the broker's session may still hold."""
        self.counts = Counter[tuple[str, str]]()
        """Messages by input and by one of the `OUTCOMES`."""
        self._changes: dict[str, bytes | None] = {}
        if not earlier.issuperset(config.filters):
            self._changes[_FILTERS] = orjson.dumps(sorted({*earlier, *config.filters}))
        self._habits = {
            (one.name, line): _habits(one, line, config)
            for one in config.inputs
            for line in config.lines
            if one.is_report
        }
        self._tags: dict[tuple[str, str], Tags] = {}
        self._last_seen = OrderedDict[str, bytes]()
        """By topic, a digest of its last message, to know that when it comes again as retained."""
        reporting = {line for one in config.inputs if one.is_report for line in _lines(one, config)}
        for key, record in stored.items():
            if key.startswith(_TOPIC):
                self._last_seen[key.removeprefix(_TOPIC)] = record
            elif key.startswith(_MACHINE):
                _, line, machine = key.split("/")
                if line in reporting and machine in config.lines[line].machines:
                    self._tags[line, machine] = Tags(**json.loads(record))
                else:
                    self._changes[key] = None

    @property
    def wake(self) -> int | None:
        """When a report that is held back falls due."""
        return min((t.held_until for t in self._tags.values() if t.held_until), default=None)

    @property
    def has_changes(self) -> bool:
        return bool(self._changes)

    def take_changes(self) -> dict[str, bytes | None]:
        changes, self._changes = self._changes, {}
        return changes

    def takes(self, topic: str) -> bool:
        return bool(self._matching(topic))

    def from_topic(self, message: Inbound, now: int, *, is_repeat: bool = False) -> Translation:
        """`is_repeat` says that the broker has tried to deliver it before."""
        matching = self._matching(message.topic)
        if any(not mapper.input.is_report for mapper, _ in matching) and self._is_stale(message):
            self.counts.update(
                (m.input.name, "ignored") for m, _ in matching if not m.input.is_report
            )
            matching = [pair for pair in matching if pair[0].input.is_report]
        return self._translate(matching, message, now, may_be_old=message.retained or is_repeat)

    def from_hook(self, name: str, payload: bytes, now: int) -> Translation:
        matching = [
            (mapper, dict[str, str]()) for mapper in self._mappers if mapper.input.hook == name
        ]
        return self._translate(matching, Inbound(name, payload), now, may_be_old=False)

    def release(self, now: int) -> list[Inbound]:
        """Return the reports that have been held back for long enough."""
        requests = []
        for (line, machine), tags in self._tags.items():
            # After the clock was set back, a hold-off must not last until it has caught up.
            if tags.held_until and not tags.held_since <= now < tags.held_until:
                requests += self._reports(line, machine, tags.release())
                self._store(line, machine)
        return requests

    def _matching(self, topic: str) -> list[tuple[Mapper, dict[str, str]]]:
        found = ((m, m.input.topic.match(topic)) for m in self._mappers if m.input.topic)
        return [(mapper, captured) for mapper, captured in found if captured is not None]

    def _is_stale(self, message: Inbound) -> bool:
        """A retained record comes again on each connect, and must not undo what has happened."""
        topic, digest = message.topic, blake2b(message.payload, digest_size=8).digest()
        if self._last_seen.get(topic) == digest:
            self._last_seen.move_to_end(topic)
            return message.retained
        self._last_seen.pop(topic, None)
        self._changes[_TOPIC + topic] = digest if message.payload else None
        if message.payload:
            self._last_seen[topic] = digest
        if len(self._last_seen) > _MOST_TOPICS:
            self._changes[_TOPIC + self._last_seen.popitem(last=False)[0]] = None
        return not message.payload

    def _translate(
        self,
        matching: list[tuple[Mapper, dict[str, str]]],
        message: Inbound,
        now: int,
        *,
        may_be_old: bool,
    ) -> Translation:
        results = [self._checked(one, now) for one in self._map(matching, message)]
        unmapped = [result for result in results if isinstance(result, Unmapped)]
        valid = [result for result in results if isinstance(result, _Valid)]
        readings = [one for one in valid if one.report]
        if all(one.at for one in readings):
            readings.sort(key=lambda one: one.at or 0)

        used = {one.mapped.input.name for one in valid if not one.report}
        requests = list(self._orders([one.mapped for one in valid if not one.report]))
        for one in readings:
            reports, changed = self._take(one, now, message.retained, may_be_old)
            requests += reports
            used |= {one.mapped.input.name} if changed else set()
        failed = {one.input.name for one in unmapped}
        for name in (mapper.input.name for mapper, _ in matching):
            self.counts[
                name, "failed" if name in failed else "used" if name in used else "ignored"
            ] += 1
        return Translation(requests, self._failures(unmapped))

    def _map(
        self, matching: list[tuple[Mapper, dict[str, str]]], message: Inbound
    ) -> list[Mapped | Unmapped]:
        """Return what the elements give, in their own order."""
        try:
            document = read_message(message.payload, self._config.limits)
        except InputError as error:
            return [Unmapped(m.input, 0, m.line_of(found), str(error)) for m, found in matching]
        results = [one for m, found in matching for one in m.map(document, message.topic, found)]
        if not message.payload and any(mapper.input.topic for mapper, _ in matching):
            # That clears a retained message. It can only mean that there is no order.
            results = [
                one for one in results if isinstance(one, Mapped) and "event" not in one.fields
            ]
        return sorted(results, key=lambda one: one.place)

    def _checked(self, mapped: Mapped | Unmapped, now: int) -> "_Valid | Unmapped":
        """Read it as the line will, so that an error can name the input."""
        if isinstance(mapped, Unmapped):
            return mapped
        one, place, line, kind, fields, _ = mapped
        if kind == "report":
            kind, task = "report/any", fields.get("task")
            fields = fields | {"event": fields.get("event") or "up", "task": _order_number(task)}
            del fields["machine"]
        config = self._config.lines[line]
        request, refusals = parse(
            kind,
            _dumps(fields),
            config.timezone,
            now,
            self._config.limits,
            day_ends=config.date_only == "end",
        )
        if refusals:
            return Unmapped(one, place, line, refusals[0].message, refusals[0].id)
        return _Valid(mapped, request if isinstance(request, Report) else None)

    def _orders(self, mapped: list[Mapped]) -> Iterator[Inbound]:
        """Orders that follow one another go as one array, so that the lists are made once."""
        most = self._config.limits.payload_bytes
        for (line, kind), run in groupby(mapped, key=lambda one: (one.line, one.request)):
            topic, payloads = self._topics.into(line, kind), [_dumps(one.fields) for one in run]
            array = b"[" + b",".join(payloads) + b"]"
            is_small = len(array) <= most and len(payloads) <= self._config.limits.array_length
            if kind in ("submit", "put") and len(payloads) > 1 and is_small:
                payloads = [array]
            yield from (Inbound(topic, payload) for payload in payloads)

    def _take(
        self, one: "_Valid", now: int, retained: bool, may_be_old: bool
    ) -> tuple[list[Inbound], bool]:
        """Return the reports that follow, and whether anything has changed."""
        mapped, report = one
        assert report
        fields = dict(mapped.fields)
        line, machine = mapped.line, fields.pop("machine")
        if fields.get("event") is not None:
            fields["event"] = report.event
        if "task" in fields:
            fields["task"] = report.task or ""
        if "reason" in fields:
            fields["reason"] = report.reason
        # A stop with another end is news, though the state is the same.
        counted = [mapped.counter, fields.get("until") if report.event in STOPS else None]
        counter = _digest(counted) if counted != [None, None] else None
        reading = Reading(fields | {"at": report.at}, report.at, counter, retained, may_be_old)
        tags = self._tags.setdefault((line, machine), Tags())
        before = deepcopy(tags)
        reports = tags.take(reading, self._habits[mapped.input.name, line], now)
        if tags != before:
            self._store(line, machine)
        return self._reports(line, machine, reports), tags != before

    def _reports(self, line: str, machine: str, reports: list[dict[str, Any]]) -> list[Inbound]:
        topic = self._topics.into(line, f"report/{machine}")
        return [Inbound(topic, _dumps(report)) for report in reports]

    def _store(self, line: str, machine: str) -> None:
        self._changes[f"{_MACHINE}{line}/{machine}"] = _dumps(asdict(self._tags[line, machine]))

    def _failures(self, unmapped: list[Unmapped]) -> list[Failure]:
        failures = []
        for number, (one, place, line, cause, name) in enumerate(unmapped[:_MOST_ERRORS], 1):
            message = f"input {quote(one.name)}{f', element {place}' if place else ''}: {cause}"
            if number == _MOST_ERRORS < len(unmapped):
                message += f". {len(unmapped) - number} more elements could not be mapped"
            task_id = None
            with suppress(InputError):
                task_id = read_id(name, self._config.limits.id_length)
            failures.append(Failure(line, Refusal("unmapped", message, task_id)))
        return failures


class _Valid(NamedTuple):
    mapped: Mapped
    report: Report | None

    @property
    def at(self) -> int | None:
        return self.report.at if self.report else None


def _dumps(value: Any) -> bytes:
    """Unlike orjson, this takes whatever was read. The line's own checks then judge it."""
    return json.dumps(value, separators=(",", ":")).encode()


def _digest(value: Any) -> str:
    return blake2b(_dumps(value), digest_size=8).hexdigest()


def _order_number(value: Any) -> Any:
    """A controller shows 0, or only padding, while it has no order."""
    return None if not value or str(value).strip(" \0") in ("", "0") else value


def _lines(one: InputConfig, config: Config) -> Iterable[str]:
    return [one.line] if one.line else config.lines


def _habits(one: InputConfig, line: str, config: Config) -> Habits:
    beside = [i.rules("report") for i in config.inputs if i.is_report and line in _lines(i, config)]
    events = [rules["event"] for rules in beside if "event" in rules]
    wait = one.wait_for_task
    if wait is None:
        others = (i.wait_for_task for i in config.inputs if line in _lines(i, config))
        wait = max((span for span in others if span is not None), default=None)
    if wait is None:
        # Within `grace`, the line does not yet take a start for overdue.
        wait = min(_WAIT_FOR_TASK, config.settings(line).grace)
    own = one.rules("report").get("event")
    source = one.topic.text if one.topic else one.hook
    texts = (path and path.text for path in (one.each, one.when, own and own.source))
    return Habits(
        _digest([source, *texts]),
        one.hold_off,
        wait if any("task" in rules for rules in beside) else 0,
        own is not None and own.table is not None and "started" in own.known_results,
        any(rule.is_open_ended or "finished" in rule.known_results for rule in events),
    )
