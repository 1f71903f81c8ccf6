"""Every configuration key, with its default and its checks."""

import json
import re
from datetime import UTC, date, datetime, time, timedelta
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from taktd.config.inputs import InputConfig, check_inputs, list_of_inputs
from taktd.config.inputs.patterns import fewest_filters
from taktd.config.section import (
    File,
    Level,
    PositiveSpan,
    Section,
    Span,
    Zone,
    read_secret,
    topic_level,
)
from taktd.config.store import StoreConfig
from taktd.core.settings import Breaks, PolicyName, Settings, TrackingName
from taktd.core.time.shifts import longest_run, longest_stretch, parse_week
from taktd.errors import InputError
from taktd.formats.dates import parse_date
from taktd.formats.durations import MINUTE, SECOND
from taktd.formats.spelling import exact_span

_MEBIBYTE = 1 << 20
_RANGE_OF_DATES = re.compile(
    r"\s*\.\.\.?\s*|\s+(?:to|-)\s+|\s*[–—]\s*|(?<=\d{4}-\d\d-\d\d)/(?=\d{4}-)"
)
# A longer one is more likely a wrong year.
_LONGEST_RANGE_DAYS = 366
# An index entry of PostgreSQL holds 2,700 bytes: a line's name and an id, at 4 bytes a character.
_LONGEST_INDEXED_ID = 450


def _list_of(separator: str) -> BeforeValidator:
    """Accept a list as text too, since the environment and `--set` have nothing else."""

    def split(value: object) -> object:
        if not isinstance(value, str):
            return [value] if isinstance(value, date) else value
        if value.lstrip().startswith("["):
            return json.loads(value)
        return [item.strip() for item in value.split(separator) if item.strip()]

    return BeforeValidator(split)


def _whole_day(value: object) -> date:
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    try:
        moment = parse_date(str(value), UTC)
    except InputError as error:
        cause = str(error).partition(";")[0]
        raise InputError(f'{cause}; list each date, as in ["2027-12-24", "2027-12-25"]') from None
    if moment.time() != time():
        raise InputError(f"{str(value)!r} has a time of day, but a closed date is a whole day")
    return moment.date()


def _days(value: object) -> tuple[date, ...]:
    """Read a date, or a range of dates with both ends included."""
    ends = _RANGE_OF_DATES.split(value) if isinstance(value, str) else [value]
    if isinstance(value, dict) and value.keys() == {"from", "to"}:
        ends = [value["from"], value["to"]]
    if len(ends) > 2:
        raise InputError(f'write {value!r} as "2027-12-24..2027-12-31"')
    first, last = _whole_day(ends[0]), _whole_day(ends[-1])
    if last < first:
        raise InputError(f"the range ends on {last}, before it begins on {first}")
    if (days := (last - first).days + 1) > _LONGEST_RANGE_DAYS:
        raise InputError(f"{first} to {last} is over a year; check the years")
    return tuple(first + timedelta(days=day) for day in range(days))


def _table(value: object) -> object:
    return json.loads(value) if isinstance(value, str) else value


def _checked_shifts(shifts: tuple[str, ...]) -> tuple[str, ...]:
    if not shifts:
        raise InputError("with no shifts it never opens; leave the key out for always")
    parse_week(shifts)
    return shifts


def _keyword(value: object) -> object:
    return str(value).strip().lower().replace("_", "-")


def _no_bool(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("it must be a number")
    return value


def _confidence(value: object) -> float:
    text = str(value).strip().replace(",", ".")
    try:
        share = round(float(text.removesuffix("%")) / (100 if text.endswith("%") else 1), 9)
    except ValueError:
        share = 0
    # Past 0.999 it would take years to see the misses that the margin is learned from.
    if not 0 < share <= 0.999:
        raise InputError(f'write {value!r} as a share above 0 and up to 0.999: 0.95, or "95%"')
    return share


Count = Annotated[int, Field(ge=1), BeforeValidator(_no_bool)]
Days = Annotated[tuple[date, ...], BeforeValidator(_days)]
Shifts = Annotated[tuple[str, ...], _list_of(";"), AfterValidator(_checked_shifts)]
Keyword = BeforeValidator(_keyword)


class BrokerConfig(Section):
    url: str = "mqtt://127.0.0.1:1883"
    prefix: str = "taktd"
    client_id: str | None = Field(None, min_length=1)
    protocol: Annotated[Literal["3.1.1", "5"], Keyword] = "3.1.1"
    keepalive: Annotated[PositiveSpan, Field(ge=SECOND, le=60 * MINUTE)] = 15 * SECOND
    username: str | None = None
    password: SecretStr | None = None
    password_file: File | None = None
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # The value is never quoted: it may hold a password.
        if "@" in url:
            raise InputError("give the login as username and password_file, not inside the URL")
        try:
            parts = urlsplit(url.strip())
            valid = parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or parts.path.strip("/") or parts.query:
            raise InputError("write it as mqtt://host:1883 or mqtts://host:8883")
        return url.strip()

    @field_validator("prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        if prefix.startswith("$"):
            raise InputError("topics that start with $ belong to the broker")
        return "/".join(map(topic_level, prefix.removesuffix("/").split("/")))

    @model_validator(mode="after")
    def _check_credentials(self) -> Self:
        if self.password and self.password_file:
            raise InputError("give password or password_file, not both")
        if (self.password or self.password_file) and not self.username:
            raise InputError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise InputError("certificates are given, but url is mqtt://; TLS needs mqtts://")
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or (8883 if self.tls else 1883)

    @property
    def session_id(self) -> str:
        """The daemon's client id, under which the broker queues its messages."""
        return self.client_id or "taktd-" + self.prefix.replace("/", "-")

    def read_password(self) -> str | None:
        return read_secret(self.password, self.password_file, "broker.password_file")


def _writing_token(key: str, value: SecretStr | None, path: Path | None) -> str | None:
    if value is not None and path:
        raise InputError(f"http: give {key} or {key}_file, not both")
    if value is None and path is None:
        return None
    token = read_secret(value, path, f"http.{key}_file")
    source = f"http.{key}_file: {path}" if path else f"http.{key}"
    if not token:
        raise InputError(f"{source} is empty")
    if not re.fullmatch("[!-~]+", token):
        raise InputError(f"{source} must be one word of ASCII characters, to fit in a header")
    return token


class HttpConfig(Section):
    listen: str = "127.0.0.1:8080"
    hosts: Annotated[tuple[str, ...], _list_of(",")] = ()
    token: SecretStr | None = None
    token_file: File | None = None
    write_token: SecretStr | None = None
    write_token_file: File | None = None
    report_token: SecretStr | None = None
    report_token_file: File | None = None

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        match = re.fullmatch(r"(\[[0-9a-fA-F:]+\]|[\w.-]+):([0-9]{1,5})", listen)
        if listen and not (match and int(match[2]) < 1 << 16):
            raise InputError(f'write {listen!r} as "127.0.0.1:8080", or "" for no HTTP')
        return listen

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    def read_token(self) -> str | None:
        token = read_secret(self.token, self.token_file, "http.token_file")
        if self.token_file and not token:
            raise InputError(f"http.token_file: {self.token_file} is empty")
        return token

    def read_tokens(self) -> dict[str, str]:
        """Return each token that is set, by its key."""
        tokens = {
            "token": self.read_token(),
            "write_token": _writing_token("write_token", self.write_token, self.write_token_file),
            "report_token": _writing_token(
                "report_token", self.report_token, self.report_token_file
            ),
        }
        given = {key: token for key, token in tokens.items() if token}
        for one, other in combinations(given, 2):
            if given[one] == given[other]:
                raise InputError(f"http.{one} and http.{other} are the same; make them differ")
        return given


class Limits(Section):
    payload_bytes: Count = _MEBIBYTE
    nesting: Annotated[Count, Field(ge=2, le=200)] = 32
    array_length: Count = 10_000
    id_length: Count = 256
    open_tasks: Count = 100_000
    outgoing_bytes: Annotated[Count, Field(ge=1 << 14)] = 16 * _MEBIBYTE


class LineConfig(Section):
    duration: PositiveSpan
    machines: Annotated[tuple[Level, ...], _list_of(",")]
    policy: Annotated[PolicyName, Keyword] = "defer"
    tracking: Annotated[TrackingName, Keyword] = "clock"
    freeze: Span = 0
    window: Count = 20
    grace: Span | None = None
    # A fifth of what one file may have, since a line searches again on each change.
    budget: Count = 1_000_000
    timezone: Zone = "UTC"
    shifts: Shifts = ()
    machine_shifts: Annotated[dict[str, Shifts], BeforeValidator(_table)] = Field(
        default_factory=dict
    )
    closed: Annotated[tuple[Days, ...], _list_of(",")] = ()
    breaks: Annotated[Breaks, Keyword] = "pause"
    margin: Span = 0
    confidence: Annotated[float, BeforeValidator(_confidence)] | None = None
    repair: PositiveSpan | None = None
    capacity: Annotated[Count, Field(le=10**9)] = 1
    rush: bool = False
    date_only: Annotated[Literal["start", "end"], Keyword] = "start"
    next: bool = False

    @field_validator("machines")
    @classmethod
    def _check_machines(cls, machines: tuple[str, ...]) -> tuple[str, ...]:
        if not machines:
            raise InputError('name at least one machine, as in ["m1"]')
        if len(machines) == 1 and "," in machines[0]:
            raise InputError(f'{machines[0]!r} looks like several; quote each, as in ["m1", "m2"]')
        if twice := [name for name in machines if machines.count(name) > 1]:
            raise InputError(f"{twice[0]!r} is named twice")
        return machines

    @model_validator(mode="after")
    def _check_confidence(self) -> Self:
        if self.confidence and self.tracking == "clock":
            raise InputError(
                "confidence is learned from the machines' reports, so it needs tracking = "
                '"reports" or "finishes"; under "clock", set a margin instead'
            )
        return self

    @model_validator(mode="after")
    def _check_machine_shifts(self) -> Self:
        for name, shifts in self.machine_shifts.items():
            if name not in self.machines:
                machines = ", ".join(self.machines)
                raise InputError(f"machine_shifts: no machine {name!r}; this line has {machines}")
            weeks = parse_week(self.shifts), parse_week(shifts)
            longest = longest_run(*weeks, pauses=self.breaks == "pause")
            if longest is not None and longest * MINUTE < self.duration:
                raise InputError(
                    f"machine_shifts: a cycle of {exact_span(self.duration)} never fits on "
                    f"{name}: it works for at most {exact_span(longest * MINUTE)} on end "
                    "within the line's shifts, and no cycle may overlap its own closed time"
                )
        return self

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        longest = longest_stretch(parse_week(self.shifts))
        if self.breaks == "fit" and longest and longest * MINUTE < self.duration:
            raise InputError(
                f'with breaks = "fit" a cycle of {exact_span(self.duration)} never fits: the '
                f"longest opening in shifts is {exact_span(longest * MINUTE)}"
            )
        return self


class Config(Section):
    broker: BrokerConfig = BrokerConfig()
    store: StoreConfig = Field(default_factory=dict, validate_default=True)
    http: HttpConfig = HttpConfig()
    limits: Limits = Limits()
    lines: dict[Level, LineConfig]
    inputs: Annotated[tuple[InputConfig, ...], BeforeValidator(list_of_inputs)] = ()

    @field_validator("lines")
    @classmethod
    def _check_lines(cls, lines: dict[str, LineConfig]) -> dict[str, LineConfig]:
        if not lines:
            raise InputError("add a line, as in [lines.oven]")
        return lines

    @field_validator("inputs")
    @classmethod
    def _check_inputs(
        cls, inputs: tuple[InputConfig, ...], info: ValidationInfo
    ) -> tuple[InputConfig, ...]:
        if not {"broker", "lines"} <= info.data.keys():
            return inputs
        machines = {name: line.machines for name, line in info.data["lines"].items()}
        return check_inputs(inputs, machines, info.data["broker"].prefix)

    @model_validator(mode="after")
    def _check_id_length(self) -> Self:
        if self.store.url and self.limits.id_length > _LONGEST_INDEXED_ID:
            raise InputError(
                f"with store.url, limits.id_length can be at most {_LONGEST_INDEXED_ID}"
            )
        return self

    @property
    def filters(self) -> list[str]:
        """What to subscribe to for the inputs."""
        return fewest_filters(one.topic.filter for one in self.inputs if one.topic)

    @property
    def hooks(self) -> set[str]:
        return {one.hook for one in self.inputs if one.hook}

    def settings(self, name: str) -> Settings:
        line = self.lines[name]
        values: dict[str, Any] = dict(line) | {
            "grace": line.duration // 10 if line.grace is None else line.grace,
            "closed": tuple(sorted(day.isoformat() for days in line.closed for day in days)),
            "machine_shifts": tuple(sorted(line.machine_shifts.items())),
            # The next task is read from the list, so that needs a place behind the running one.
            "window": max(line.window, 2) if line.next else line.window,
        }
        return Settings(**values, max_open=self.limits.open_tasks, keep=self.store.keep)
