"""The keys of a line, with their defaults and their checks."""

import json
import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    field_validator,
    model_validator,
)

from taktd.config.section import (
    Count,
    Keyword,
    Level,
    PositiveSpan,
    Section,
    Span,
    Zone,
    list_of,
)
from taktd.core.lots import Quantity
from taktd.core.settings import Breaks, PolicyName, Recipe, Settings, TrackingName
from taktd.core.time.shifts import longest_run, longest_stretch, parse_week
from taktd.errors import InputError
from taktd.formats.dates import parse_date
from taktd.formats.durations import MINUTE
from taktd.formats.quantities import read_quantity
from taktd.formats.spelling import exact_span

_RANGE_OF_DATES = re.compile(
    r"\s*\.\.\.?\s*|\s+(?:to|-)\s+|\s*[–—]\s*|(?<=\d{4}-\d\d-\d\d)/(?=\d{4}-)"
)
# A longer one is more likely a wrong year.
_LONGEST_RANGE_DAYS = 366
_LONGEST_LABEL = 200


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


def _share(value: object) -> float:
    """Read 0.95, "0,95" or "95%". Anything else is -1."""
    text = str(value).strip().replace(",", ".")
    try:
        return round(float(text.removesuffix("%")) / (100 if text.endswith("%") else 1), 9)
    except ValueError:
        return -1


def _min_fill(value: object) -> float:
    if not 0 <= (share := _share(value)) <= 1:
        raise InputError(f'write {value!r} as a share from 0 to 1: 0.8, or "80%"')
    return share


def _label(text: str) -> str:
    if not text or text != text.strip() or not text.isprintable() or len(text) > _LONGEST_LABEL:
        raise InputError(
            f"{text!r} must be 1 to {_LONGEST_LABEL} characters, with no space at its ends"
        )
    return text


def _confidence(value: object) -> float:
    share = _share(value)
    # Past 0.999 it would take years to see the misses that the margin is learned from.
    if not 0 < share <= 0.999:
        raise InputError(f'write {value!r} as a share above 0 and up to 0.999: 0.95, or "95%"')
    return share


Capacity = Annotated[Quantity, PlainValidator(read_quantity)]
Label = Annotated[str, AfterValidator(_label)]
Names = Annotated[tuple[Level, ...], list_of(",")]
Days = Annotated[tuple[date, ...], BeforeValidator(_days)]
Shifts = Annotated[tuple[str, ...], list_of(";"), AfterValidator(_checked_shifts)]


class RecipeConfig(Section):
    duration: PositiveSpan | None = None
    machines: Names | None = None
    capacity: Capacity | None = None


class LineConfig(Section):
    duration: PositiveSpan
    machines: Names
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
    closed: Annotated[tuple[Days, ...], list_of(",")] = ()
    breaks: Annotated[Breaks, Keyword] = "pause"
    margin: Span = 0
    confidence: Annotated[float, BeforeValidator(_confidence)] | None = None
    repair: PositiveSpan | None = None
    capacity: Capacity = 1
    rush: bool = False
    date_only: Annotated[Literal["start", "end"], Keyword] = "start"
    next: bool = False
    share: bool = False
    recipes: Annotated[dict[Label, RecipeConfig], BeforeValidator(_table)] = Field(
        default_factory=dict
    )
    machine_capacity: Annotated[dict[str, Capacity], BeforeValidator(_table)] = Field(
        default_factory=dict
    )
    unit: Label | None = None
    min_fill: Annotated[float, BeforeValidator(_min_fill)] = 0.0
    max_wait: PositiveSpan | None = None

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
    def _check_named_machines(self) -> Self:
        named = {
            "machine_shifts": [*self.machine_shifts],
            "machine_capacity": [*self.machine_capacity],
        }
        for name, recipe in self.recipes.items():
            if recipe.machines == ():
                raise InputError(
                    f"recipes.{name}: no machine can run it; leave machines out for all"
                )
            named[f"recipes.{name}"] = list(recipe.machines or ())
        for key, names in named.items():
            if unknown := [name for name in names if name not in self.machines]:
                machines = ", ".join(self.machines)
                raise InputError(f"{key}: no machine {unknown[0]!r}; this line has {machines}")
        return self

    @model_validator(mode="after")
    def _check_loads(self) -> Self:
        sizes = {"capacity": self.capacity}
        sizes |= {f"machine_capacity.{name}": size for name, size in self.machine_capacity.items()}
        sizes |= {f"recipes.{name}.capacity": r.capacity or 1 for name, r in self.recipes.items()}
        for key, size in sizes.items():
            if isinstance(size, float) and not self.unit:
                raise InputError(
                    f'{key}: {size} is no whole number; for that, set a unit such as "kg"'
                )
        if self.min_fill and not (self.share and self.max_wait):
            needed = 'max_wait, as in "12h"' if self.share else "share = true"
            raise InputError(f"min_fill lets a load wait for more orders, so it needs {needed}")
        uses = {key: getattr(self, key) for key in ("share", "recipes", "machine_capacity")}
        uses['breaks = "run-on"'] = self.breaks == "run-on"
        if self.policy not in ("defer", "reject") and (used := [key for key in uses if uses[key]]):
            raise InputError(
                f'policy = "{self.policy}" cannot be used with {used[0]}; use "defer" or "reject"'
            )
        return self

    @model_validator(mode="after")
    def _check_that_cycles_fit(self) -> Self:
        """A load that could never start would be looked for without end."""
        week = parse_week(self.shifts)
        cycles = [("a cycle", self.duration, self.machines)] + [
            (
                f"the recipe {name}",
                recipe.duration or self.duration,
                recipe.machines or self.machines,
            )
            for name, recipe in self.recipes.items()
        ]
        for what, duration, machines in cycles:
            cycle = f"{what} of {exact_span(duration)} never fits"
            for name in (name for name in self.machine_shifts if name in machines):
                own = parse_week(self.machine_shifts[name])
                longest = longest_run(week, own, pauses=self.breaks == "pause")
                if longest is not None and longest * MINUTE < (
                    1 if self.breaks == "run-on" else duration
                ):
                    raise InputError(
                        f"machine_shifts: {cycle} on {name}: it works for at most "
                        f"{exact_span(longest * MINUTE)} on end within the line's shifts, and no "
                        "cycle may overlap its own closed time"
                    )
            longest = longest_stretch(week)
            if self.breaks == "fit" and longest and longest * MINUTE < duration:
                raise InputError(
                    f'with breaks = "fit" {cycle}: the longest opening in shifts is '
                    f"{exact_span(longest * MINUTE)}"
                )
        return self

    def settings(self, max_open: int, keep: int) -> Settings:
        values: dict[str, Any] = dict(self) | {
            "grace": self.duration // 10 if self.grace is None else self.grace,
            "closed": tuple(sorted(day.isoformat() for days in self.closed for day in days)),
            "machine_shifts": tuple(sorted(self.machine_shifts.items())),
            "machine_capacity": tuple(sorted(self.machine_capacity.items())),
            "recipes": tuple(
                Recipe(name, recipe.duration, recipe.machines or (), recipe.capacity)
                for name, recipe in self.recipes.items()
            ),
            # The next load is read from the list, so that needs a place behind the running one.
            "window": max(self.window, 2) if self.next else self.window,
        }
        return Settings(**values, max_open=max_open, keep=keep)
