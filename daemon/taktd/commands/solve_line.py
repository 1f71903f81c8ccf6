"""What `taktd solve --config` takes from a line, and how it says so."""

from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

from pydantic import ValidationError

from taktd.adapters.tables.workshop import LineWorkshop
from taktd.commands.options import choose_line
from taktd.config.line import LineConfig
from taktd.config.load import load_config
from taktd.config.model import Config
from taktd.core.settings import Settings
from taktd.core.time.timekeeper import Timekeeper
from taktd.errors import InputError
from taktd.formats.quoting import printable
from taktd.formats.spelling import exact_span
from taktd.formats.zones import parse_zone

_MOST_MACHINES = 10_000
_PROMISING = ("defer", "reject")


class ChosenLine:
    """A configured line, with the flags laid over it."""

    def __init__(
        self,
        path: Path,
        name: str | None,
        *,
        duration: str | None,
        machines: int | None,
        capacity: int | None,
    ) -> None:
        config = load_config(path)
        self.name = choose_line(config, name)
        self._own = config.settings(self.name)
        self.settings = _override(config, self.name, duration, machines, capacity)

    @property
    def margin(self) -> int:
        return self.settings.margin if self.settings.policy in _PROMISING else 0

    def workshop(self, now: int) -> LineWorkshop:
        settings = self.settings
        time = Timekeeper(settings, now)
        return LineWorkshop(len(settings.machines), settings.capacity, time, self.margin)

    def notes(self, now: int, *, timezone: str | None, date_only: str | None) -> list[str]:
        settings = self.settings
        start = settings.spelling.end(now + settings.freeze)
        freeze = f" plus its freeze of {exact_span(settings.freeze)}" * bool(settings.freeze)
        notes = [
            f"From line {self.name}: {'; '.join(self._taken(date_only))}.",
            *self._overridden(timezone, date_only),
            f"Nothing starts before {start}: the time at which the line gets the file "
            f"(now, or --start){freeze}.",
        ]
        if self.margin:
            notes.append(
                f"As on the line, an order is on time only if it ends {exact_span(self.margin)} "
                "of working time (margin) before its deadline."
            )
        learned = ", the margin that it has learned" * bool(settings.confidence)
        notes.append(
            f"Not taken, since only the daemon knows them: its open orders{learned}, its calendar "
            "entries and machines that are down. To count those too, use taktd quote."
        )
        return list(map(printable, notes))

    def _taken(self, date_only: str | None) -> Iterator[str]:
        settings, own = self.settings, self._own
        if settings.duration == own.duration:
            yield f"duration {exact_span(own.duration)}"
        if settings.machines == own.machines:
            yield f"machines {', '.join(own.machines)}"
        if settings.capacity == own.capacity > 1:
            yield f"capacity {own.capacity:,}"
        yield f"time zone {own.timezone}"
        if own.date_only == "end" and date_only != "start":
            yield 'date_only "end"'
        yield f"shifts {', '.join(own.shifts)}" if own.shifts else "open at all hours"
        if own.closed:
            yield f"{len(own.closed):,} closed {'date' if len(own.closed) == 1 else 'dates'}"
        if own.shifts or own.closed:
            yield f'breaks "{own.breaks}"'
        if narrowed := dict(settings.machine_shifts):
            yield f"machine_shifts of {', '.join(narrowed)}"
        if own.recipes:
            yield f"recipes {', '.join(recipe.name for recipe in own.recipes)}"
        if own.share:
            yield "shared loads"

    def _overridden(self, timezone: str | None, date_only: str | None) -> Iterator[str]:
        settings, own = self.settings, self._own
        if settings.duration != own.duration:
            yield f"--duration overrides the line's {exact_span(own.duration)}."
        if settings.machines != own.machines:
            yield (
                f"--machines overrides the line's {len(own.machines):,}: "
                f"the plan uses {', '.join(settings.machines)}."
            )
        if settings.capacity != own.capacity:
            yield f"--capacity overrides the line's {own.capacity:,}."
        if timezone and parse_zone(timezone).key != own.timezone:
            yield f"--timezone is for the file and the output. Shifts stay in {own.timezone}."
        if date_only and date_only != own.date_only:
            yield f'--date-only overrides the line\'s "{own.date_only}".'


def _override(
    config: Config, name: str, duration: str | None, machines: int | None, capacity: int | None
) -> Settings:
    line = config.lines[name]
    if machines is not None:
        if machines > _MOST_MACHINES:
            raise InputError(f"--machines: a line is planned on at most {_MOST_MACHINES:,}")
        extras = (extra for n in count(1) if (extra := f"extra-{n}") not in line.machines)
        names = (*line.machines, *islice(extras, machines))[:machines]
        if any(not set(recipe.machines or ()) <= set(names) for recipe in line.recipes.values()):
            raise InputError("--machines: a recipe needs a machine that this leaves out")
        shifts = {key: hours for key, hours in line.machine_shifts.items() if key in names}
        line = line.model_copy(update={"machines": names, "machine_shifts": shifts})
    length = line.duration if duration is None else _check_duration(line, duration)
    line = line.model_copy(update={"duration": length, "capacity": capacity or line.capacity})
    return config.model_copy(update={"lines": {name: line}}).settings(name)


def _check_duration(line: LineConfig, duration: str) -> int:
    """Hold it to the rules of a configuration: a task must fit into the line's hours."""
    keys = line.model_dump(include={"machines", "shifts", "machine_shifts", "breaks"})
    try:
        given = {key: value for key, value in keys.items() if value}
        return LineConfig.model_validate(given | {"duration": duration}).duration
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--duration: {cause}") from None
