"""The flags of `taktd replay --simulate`, and their checks."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from taktd.adapters.simulation.conditions import Conditions
from taktd.config.load import load_config
from taktd.config.model import Config
from taktd.errors import InputError
from taktd.formats.durations import parse_duration
from taktd.formats.quoting import quote
from taktd.formats.spelling import exact_span

DEFAULT_SEED = 1
# Enough to show that a date needs a margin, and common where people load the machines.
_DEFAULT_SCATTER = "10%"
# Beyond these a line's tasks are no longer of one duration, and a typing slip is more likely.
_SCATTER_RANGE, _SLOW_RANGE = (0, 100), (-90, 900)
# Three digits after a comma may be thousands.
_PERCENTAGE = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]+|,[0-9]{1,2})?|\.[0-9]+))\s*(%?)")
_CONFIDENCE = re.compile(r"[^=]*\.confidence\s*=", re.IGNORECASE)
_PANEL = "A simulated floor"

Simulate = Annotated[
    bool,
    typer.Option(
        "--simulate",
        help="Take only the orders, and let simulated machines follow their lists.",
        rich_help_panel=_PANEL,
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help=f"The same number repeats the same random run. Default: {DEFAULT_SEED}.",
        rich_help_panel=_PANEL,
    ),
]
Scatter = Annotated[
    str | None,
    typer.Option(
        metavar="N%",
        help=f"The standard deviation of the cycle times. Default: {_DEFAULT_SCATTER}.",
        rich_help_panel=_PANEL,
    ),
]
Slow = Annotated[
    str | None,
    typer.Option(
        metavar="N%",
        help="How much longer than its duration a cycle takes on average. Default: 0%.",
        rich_help_panel=_PANEL,
    ),
]
BreakdownEvery = Annotated[
    str | None,
    typer.Option(
        metavar="SPAN",
        help="The mean working time between one machine's breakdowns. Default: none happen.",
        rich_help_panel=_PANEL,
    ),
]
BreakdownLasts = Annotated[
    str | None,
    typer.Option(
        metavar="SPAN",
        help="The mean length of a breakdown. Default: three times the duration.",
        rich_help_panel=_PANEL,
    ),
]


def refuse_without_simulate(**flags: object) -> None:
    for name, value in flags.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} is for a simulated floor; add --simulate")


def read_conditions(
    scatter: str | None, slow: str | None, every: str | None, lasts: str | None
) -> Conditions:
    if lasts is not None and every is None:
        raise InputError("--breakdown-lasts needs --breakdown-every, or nothing breaks down")
    return Conditions(
        _share("--scatter", _DEFAULT_SCATTER if scatter is None else scatter, *_SCATTER_RANGE),
        0.0 if slow is None else _share("--slow", slow, *_SLOW_RANGE),
        _span("--breakdown-every", every),
        _span("--breakdown-lasts", lasts),
    )


def check_work_can_end(conditions: Conditions, config: Config) -> None:
    """A task starts over after a breakdown, so its tries grow exponentially with its length."""
    for name, line in config.lines.items():
        cycle, every = round(conditions.mean_cycle(line.duration)), conditions.breakdown_every
        if every and every < cycle:
            raise InputError(
                f"--breakdown-every: {exact_span(every)} is less than one cycle of line "
                f"{name} ({exact_span(cycle)}), so little work would ever end; check its unit"
            )


def load_listening(path: Path, overrides: Sequence[str]) -> tuple[Config, list[str]]:
    """Load the configuration with `reports` in place of `clock`, and name the lines so changed."""
    # `confidence` is refused under `clock`, so it is set only once the tracking has changed.
    found = load_config(path, [one for one in overrides if not _CONFIDENCE.match(one)])
    deaf = [name for name, line in found.lines.items() if line.tracking == "clock"]
    # An override cannot name a line that has one of its own separators in its name.
    listening = [f"lines.{name}.tracking=reports" for name in deaf if not set(name) & set(".=")]
    config = load_config(path, [*overrides, *listening])
    changed = {name: config.lines[name].model_copy(update={"tracking": "reports"}) for name in deaf}
    return config.model_copy(update={"lines": config.lines | changed}), deaf


def describe_floor(conditions: Conditions, duration: int, seed: int, breakdowns: int) -> str:
    pace = f"{abs(conditions.slow) * 100:g}% {'fast' if conditions.slow < 0 else 'slow'}"
    stops = "no breakdowns"
    if conditions.breakdown_every:
        every, lasts = conditions.breakdown_every, conditions.mean_stop(duration)
        stops = (
            f"{breakdowns:,} breakdown{'s' * (breakdowns != 1)} (each machine about every "
            f"{exact_span(every)}, for {exact_span(lasts)})"
        )
    return f"simulated with seed {seed}: {conditions.scatter * 100:g}% scatter, {pace}, {stops}"


def _share(flag: str, text: str, least: int, most: int) -> float:
    match = _PERCENTAGE.fullmatch(text.strip())
    if not match:
        raise InputError(f"{flag}: {quote(text)} is not a percentage; write it like 10% or 2.5%")
    number = float(match[1].replace(",", "."))
    if number and not match[2]:
        meant = f"{number:g}% or {number * 100:g}%" if abs(number) <= 1 else f"{number:g}%"
        raise InputError(f"{flag}: {quote(text)} needs a percent sign, as in {meant}")
    if not least <= number <= most:
        raise InputError(f"{flag}: {quote(text)} must be from {least}% to {most}%")
    return number / 100


def _span(flag: str, text: str | None) -> int | None:
    if text is None:
        return None
    try:
        span = parse_duration(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if not span:
        raise InputError(f"{flag}: it must be longer than zero; leave it out for its default")
    return span
