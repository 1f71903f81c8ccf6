"""The keys of one input, and what can be known to be wrong with it before any message comes."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import UTC
from difflib import get_close_matches
from typing import Annotated, Any, Self, TypeAlias, get_args

from pydantic import AfterValidator, Field, PlainValidator, ValidationError, model_validator
from pydantic_core import InitErrorDetails

from taktd.config.inputs.expressions import Expression
from taktd.config.inputs.patterns import TopicPattern, covers
from taktd.config.inputs.rules import Rule, read_rule
from taktd.config.section import Level, Section, Span, Zone
from taktd.core.requests import ReportEvent
from taktd.errors import InputError
from taktd.formats.quoting import quote
from taktd.formats.times import is_asap, parse_time

_ORDER = (
    "id", "deadline", "release", "quantity", "priority", "rush", "data", "request_id",
    "recipe", "split", "machines",
)  # fmt: skip
FIELDS = {
    "submit": _ORDER,
    "put": _ORDER,
    "amend": _ORDER,
    "cancel": ("id", "force", "request_id"),
    "calendar": ("id", "kind", "from", "to", "machine", "note", "remove", "request_id"),
    "report": ("machine", "event", "task", "part", "at", "until", "reason"),
}
REQUIRED = {"submit": ("id", "deadline"), "put": ("id", "deadline"), "report": ()}
"""Any other request needs an id."""
TIMES = frozenset({"deadline", "release", "from", "to", "at", "until"})
_WORDS = {"event": get_args(ReportEvent), "kind": ("closed", "open")}
_REPORT_KEYS = ("hold_off", "wait_for_task", "counter")
# Any time will do to see whether a constant can be read.
_SOME_TIME = 1_800_000_000_000

_Mistake: TypeAlias = tuple[tuple[str | int, ...], str]
"""The keys that lead to it, and its cause."""


def _hook_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}", name):
        raise InputError(f"{quote(name)} cannot end an address; use letters, digits, - and _")
    return name


def _request_rule(written: object) -> Rule:
    return (
        Rule(constant=written.strip().lower()) if isinstance(written, str) else read_rule(written)
    )


Path = Annotated[Expression, PlainValidator(Expression)]


class InputConfig(Section):
    name: Level = ""
    topic: Annotated[TopicPattern, PlainValidator(TopicPattern)] | None = None
    hook: Annotated[str, AfterValidator(_hook_name)] | None = None
    line: str | None = None
    request: Annotated[Rule, PlainValidator(_request_rule)]
    each: Path | None = None
    when: Path | None = None
    timezone: Zone | None = None
    fields: dict[str, Annotated[Rule, PlainValidator(read_rule)]] = Field(default_factory=dict)
    hold_off: Span = 0
    wait_for_task: Span | None = None
    counter: Path | None = None

    @property
    def captures(self) -> list[str]:
        return self.topic.captures if self.topic else []

    @property
    def requests(self) -> list[str]:
        """All that it can give."""
        return list(dict.fromkeys(self.request.known_results))

    @property
    def is_report(self) -> bool:
        return self.requests == ["report"]

    def rules(self, request: str) -> dict[str, Rule]:
        """Return those for the fields of a request, with the levels that the topic captures."""
        rules = dict.fromkeys(self.captures, Rule()) | self.fields
        return {name: rules[name] for name in FIELDS[request] if name in rules}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.topic is None) == (self.hook is None):
            raise InputError('give either topic = "…" or hook = "…"')
        _refuse(list(_mistakes_in_request(self)) or list(_mistakes_in_fields(self)))
        return self


def list_of_inputs(written: object) -> object:
    if not isinstance(written, (list, tuple)):
        raise InputError("begin each input with [[inputs]], in double brackets")
    return written


def check_inputs(
    inputs: Sequence[InputConfig], machines: Mapping[str, Sequence[str]], prefix: str
) -> tuple[InputConfig, ...]:
    """Return them, each with its line and a name of its own. `machines` is by line."""
    mistakes: list[_Mistake] = []
    names = [one.name or one.hook or (one.topic.text if one.topic else "") for one in inputs]
    checked = []
    for number, one in enumerate(inputs):
        name, line = names[number], one.line
        if names.count(name) > 1:
            name += f" ({names[: number + 1].count(name)})"
        if line is None and len(machines) == 1 and "line" not in one.captures:
            (line,) = machines
        checked.append(one := one.model_copy(update={"name": name, "line": line}))
        found = *_mistakes_in_line(one, machines), *_mistakes_in_topic(one, machines, prefix)
        mistakes += [((number, *keys), cause) for keys, cause in found]
    _refuse(mistakes)
    return tuple(checked)


def _mistakes_in_request(one: InputConfig) -> Iterator[_Mistake]:
    if one.request.is_open_ended or (one.request.table and not one.request.source):
        yield ("request",), 'to choose it, write { from = "state", values = { new = "put" } }'
    for request in one.request.known_results:
        if not isinstance(request, str) or request not in FIELDS:
            yield ("request",), _not_one_of(request, FIELDS)
            return
    if "report" in one.requests and not one.is_report:
        yield ("request",), "a machine's reports need an input of their own"
    for key in _REPORT_KEYS:
        if key in one.model_fields_set and not one.is_report:
            yield (key,), 'it is only for request = "report"'


def _mistakes_in_fields(one: InputConfig) -> Iterator[_Mistake]:
    known = dict.fromkeys(name for request in one.requests for name in FIELDS[request])
    for name, rule in one.fields.items():
        keys = ("fields", name)
        if name not in known:
            spare = "; put your own fields inside data" if "data" in known else ""
            yield keys, _not_one_of(name, known) + spare
        elif rule.source is None and rule.constant is None and name not in one.captures:
            yield keys, f'it needs from = "…", or {{{name}}} in the topic'
        else:
            causes = (_fault_of(name, result) for result in rule.known_results)
            yield from ((keys, cause) for cause in causes if cause)
    for request in one.requests:
        for name in REQUIRED.get(request, ("id",)):
            if name not in one.rules(request):
                yield (), f"{request} needs fields.{name}"
    if one.is_report and not {"event", "task", "reason"} & one.rules("report").keys():
        yield (), "a report needs fields.event; or fields.task, to be joined with another input's"


def _fault_of(field: str, value: Any) -> str | None:
    if field in _WORDS and value not in _WORDS[field]:
        return _not_one_of(value, _WORDS[field])
    try:
        if field in TIMES and not (field == "deadline" and is_asap(value)):
            parse_time(value, UTC, _SOME_TIME)
    except InputError as error:
        return str(error)
    return None


def _mistakes_in_line(one: InputConfig, lines: Mapping[str, Sequence[str]]) -> Iterator[_Mistake]:
    if one.line is None and "line" not in one.captures:
        yield (), f"say which line it is for, with line = …; there are {', '.join(lines)}"
    elif one.line is not None and one.line not in lines:
        yield ("line",), _not_one_of(one.line, lines)
    elif one.line is not None:
        machines, rule = lines[one.line], one.fields.get("machine")
        for machine in rule.known_results if rule else ():
            if str(machine) not in machines:
                yield ("fields", "machine"), _not_one_of(machine, machines)
        if one.is_report and len(machines) > 1 and "machine" not in one.rules("report"):
            yield (), "say which machine reports, with {machine} in the topic or fields.machine"


def _mistakes_in_topic(
    one: InputConfig, lines: Mapping[str, Sequence[str]], prefix: str
) -> Iterator[_Mistake]:
    """taktd would hear its own answers, and some brokers would deliver each request twice."""
    own = [f"{prefix}/status"]
    for line, machines in lines.items():
        own += [f"{prefix}/{line}/{rest}" for rest in ("in/submit", "out/decision")]
        for rest in ("in/report", "out/assignments"):
            own += [f"{prefix}/{line}/{rest}/{machine}" for machine in machines]
    if one.topic and (topic := next((t for t in own if covers(one.topic.filter, t)), None)):
        yield ("topic",), f"it would also take taktd's own topic {quote(topic)}; make it narrower"


def _not_one_of(value: object, choices: Collection[str]) -> str:
    nearest = get_close_matches(str(value)[:100].lower(), choices, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    return f"{quote(value)} is not one of {', '.join(choices)}{hint}"


def _refuse(mistakes: list[_Mistake]) -> None:
    """Raised inside a validator, each keeps the place of its own key."""
    if mistakes:
        details = [
            InitErrorDetails(type="value_error", loc=keys, input=None, ctx={"error": cause})
            for keys, cause in mistakes
        ]
        raise ValidationError.from_exception_data("inputs", details)
