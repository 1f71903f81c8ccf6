"""Applies one input to one message. Nothing is remembered here."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from taktd.config.inputs import InputConfig
from taktd.config.inputs.expressions import Surroundings
from taktd.config.inputs.model import REQUIRED, TIMES
from taktd.config.inputs.rules import Rule
from taktd.config.model import Config, Limits
from taktd.errors import InputError
from taktd.formats.quoting import quote
from taktd.formats.text import decode
from taktd.formats.times import format_time, is_asap, is_relative, parse_time
from taktd.protocol.documents import PayloadError, Repeated, read_document

# Without one of these, there is nothing to ask of the line.
_ESSENTIAL = frozenset({"id", "deadline", "machine", "kind"})
_UNLISTED = object()
# JSON, also with something before it; XML; a form. As a bare value, `when` would drop it unnoticed.
_is_document = re.compile(r'[{\["<]|[^{]*\{\s*"|[\w.-]+=[^&]*&[\w.-]+=').match


class Mapped(NamedTuple):
    """What one element of a message gives."""

    input: InputConfig
    place: int
    """Among the elements, from 1; or 0 without `each`."""
    line: str
    request: str
    fields: dict[str, Any]
    """A report's `event` is None for a state that stands for no event."""
    counter: Any = None


class Unmapped(NamedTuple):
    input: InputConfig
    place: int
    line: str
    cause: str
    id: object = None


def read_message(payload: bytes, limits: Limits) -> Any:
    """Return its JSON value. A gateway may also send one bare value, such as `WO-17`."""
    if len(payload) <= limits.payload_bytes:
        text = decode(payload).strip()
        if not _is_document(text):
            # An order number such as 0017 or 12.10 must stay as it is.
            with suppress(ValueError):
                if json.dumps(value := json.loads(text), allow_nan=False) == text:
                    return value
            return text
    return _without_repeats(read_document(payload, limits))


def _without_repeats(value: Any) -> Any:
    if isinstance(value, Repeated):
        for key, one in value.pairs:
            if one != value[key]:
                problem = f"the key {quote(key)} is given twice, with different values"
                raise PayloadError("bad_json", problem)
    if isinstance(value, dict):
        return {key: _without_repeats(one) for key, one in value.items()}
    return list(map(_without_repeats, value)) if isinstance(value, list) else value


class Mapper:
    def __init__(self, one: InputConfig, config: Config) -> None:
        self.input, self._config = one, config
        self._rules = {request: one.rules(request) for request in one.requests}

    def line_of(self, captured: Mapping[str, str]) -> str:
        """Return the line that is told of an error."""
        line = self.input.line or captured["line"]
        return line if line in self._config.lines else next(iter(self._config.lines))

    def map(
        self, message: Any, topic: str, captured: Mapping[str, str]
    ) -> Iterator[Mapped | Unmapped]:
        """Yield nothing for an element that the input leaves alone."""
        one, line, around = self.input, self.line_of(captured), Surroundings(message, topic)
        try:
            if not one.line and captured["line"] != line:
                raise InputError(f"line: this daemon has no line {quote(captured['line'])}")
            elements = self._elements(message, around)
        except InputError as error:
            yield Unmapped(one, 0, line, str(error))
            return
        for place, element in enumerate(elements, 1 if one.each else 0):
            reading = _Element(element, around, captured)
            try:
                if mapped := self._map(reading, place, line):
                    yield mapped
            except InputError as error:
                yield Unmapped(one, place, line, str(error), reading.id)

    def _elements(self, message: Any, around: Surroundings) -> list[Any]:
        if not (each := self.input.each):
            return [message]
        with _blaming("each"):
            found = each.evaluate(message, around)
            if not isinstance(found, (list, dict)):
                raise InputError(f"{quote(each.text)} gives {quote(found)}, and not an array")
            if len(found) > (most := self._config.limits.array_length):
                raise InputError(f"it has {len(found)} elements; the limit is {most}")
        return found if isinstance(found, list) else [found]

    def _map(self, element: "_Element", place: int, line: str) -> Mapped | None:
        one = self.input
        with _blaming("when"):
            if one.when and not one.when.holds(element.value, element.around):
                return None
        request = element.read("request", one.request)
        if request is None:
            raise element.nothing("request", one.request)
        if request is _UNLISTED:
            return None
        rules, fields = self._rules[request], dict[str, Any]()
        for name, rule in rules.items():
            if (value := element.read(name, rule)) is _UNLISTED:
                if name in _ESSENTIAL:
                    return None
                # Such a state or alarm still ends the one before it.
                fields |= {name: None} if name in ("event", "reason") else {}
            # A `put` is the record as it stands, so what is not there is taken away.
            elif value is not None or request == "put":
                fields[name] = self._in_own_zone(name, value)
        for name in REQUIRED.get(request, ("id",)):
            if _is_empty(fields.get(name)):
                raise element.nothing(name, rules[name])
        if request != "report":
            return Mapped(one, place, line, request, fields)

        if "event" in rules and not fields.keys() & {"event", "task", "reason"}:
            raise element.nothing("event", rules["event"])
        fields["machine"] = self._machine(element, fields.get("machine"), line)
        with _blaming("counter"):
            counter = one.counter and one.counter.evaluate(element.value, element.around)
        return Mapped(one, place, line, request, fields, counter)

    def _machine(self, element: "_Element", name: object, line: str) -> str:
        machines, rule = self._config.lines[line].machines, self._rules["report"].get("machine")
        if name is None and len(machines) == 1 and not rule:
            return machines[0]
        if name is None:
            raise element.nothing("machine", rule or Rule())
        if (text := str(name).strip(" \0")) not in machines:
            known = ", ".join(machines)
            raise InputError(f"machine: line {line} has no machine {quote(name)}; it has {known}")
        return text

    def _in_own_zone(self, name: str, value: Any) -> Any:
        """Spell out a time whose zone is the input's. A whole day is a day of the line's."""
        if not (self.input.timezone and isinstance(value, str)) or name not in TIMES:
            return value
        if _is_empty(value) or value == "0" or is_relative(value) or is_asap(value):
            return value
        zone = ZoneInfo(self.input.timezone)
        try:
            time = parse_time(value, zone)
        except InputError as error:
            # A report must get through, whatever its sender makes of times.
            if self.input.is_report:
                return None
            raise InputError(f"{name}: {error}") from None
        return format_time(time) if time == parse_time(value, zone, day_ends=True) else value


class _Element:
    def __init__(self, value: Any, around: Surroundings, captured: Mapping[str, str]) -> None:
        self.value, self.around, self._captured = value, around, captured
        self.id: object = None

    def read(self, name: str, rule: Rule) -> Any:
        """Return None if there is no value, and `_UNLISTED` for one that the table lacks."""
        with _blaming(name):
            if rule.constant is not None:
                found = rule.constant
            elif rule.source:
                found = rule.source.evaluate(self.value, self.around)
            else:
                found = self._captured[name]
            if rule.table and found is not None:
                found = _UNLISTED if (listed := rule.table.look_up(found)) is None else listed
            lacks = found is None or found is _UNLISTED or (not rule.table and _is_empty(found))
        found = rule.default if lacks and rule.default is not None else found
        if name == "id" and found is not _UNLISTED:
            self.id = found
        return found

    def nothing(self, name: str, rule: Rule) -> InputError:
        if not rule.source:
            return InputError(f"{name}: nothing gives it")
        there = f"the message is {quote(self.value)}"
        if isinstance(self.value, dict):
            there = f"the keys are {', '.join(map(quote, [*self.value][:20])) or 'none'}"
        elif isinstance(self.value, list):
            there += '; to go through it, set each = "@"'
        return InputError(f"{name}: {quote(rule.source.text)} gives nothing, or is empty ({there})")


def _is_empty(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, str) and not value.strip(" \0"))


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
