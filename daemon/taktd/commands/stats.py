"""`taktd stats`: a line's figures for a period, read from the store."""

import json
import re
from contextlib import suppress
from datetime import timedelta, tzinfo
from typing import Annotated

import typer

from taktd.adapters import stores
from taktd.adapters.tables.instance import naming_flag
from taktd.commands.options import DEFAULT_CONFIG, AsJson, ConfigFile, LineName, choose_line, warn
from taktd.commands.stats_text import stats_as_text
from taktd.config.load import load_config
from taktd.errors import InputError
from taktd.formats.durations import parse_duration
from taktd.formats.spelling import Spelling
from taktd.formats.times import EARLIEST, parse_time, to_datetime
from taktd.runtime.clock import SystemClock
from taktd.runtime.stats import day_start, line_stats

_DAYS_AGO = {"today": 0, "yesterday": 1}
_AGO = re.compile(r"^-\s*|\s*ago$", re.IGNORECASE)


def stats(
    config: ConfigFile = DEFAULT_CONFIG,
    line: LineName = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help="A date, a date and time, today, yesterday, or 7d for that long ago. "
            "Default: all that the store remembers.",
        ),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option(
            "--to", metavar="TIME", help="The same. A day alone means its start. Default: now."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print the orders done, the dates kept, and the machines' use and stops.

    It reads the store. The daemon may be running.

    Example: taktd stats --line oven --from 2027-03-01 --to 2027-04-01
    """
    loaded, now = load_config(config), SystemClock()().now
    line = choose_line(loaded, line)
    settings = loaded.settings(line)
    spelling = settings.spelling
    first, last = _read_period(start, end, spelling, now)
    with stores.read_archive(loaded.store, line) as archive:
        figures = line_stats(archive, line, settings, first, last, now)
    print(json.dumps(figures) if as_json else stats_as_text(figures, spelling))


def _read_period(
    start: str | None, end: str | None, spelling: Spelling, now: int
) -> tuple[int | None, int | None]:
    with naming_flag("--from"):
        first = None if start is None else read_time(start, spelling.zone, now)
    if end is None:
        return first, None
    with naming_flag("--to"):
        last = read_time(end, spelling.zone, now)
        names_a_day = last != read_time(end, spelling.zone, now, day_ends=True)
    if first and last < first:
        raise InputError(f"--to ({spelling.time(last)}) is before --from ({spelling.time(first)})")
    if names_a_day:
        warn("--to has no time of day, so the period ends as that day begins, at 00:00")
    return first, last


def read_time(text: str, zone: tzinfo, now: int, *, day_ends: bool = False) -> int:
    """Only the past has figures, so a span with no plus sign counts back from now."""
    words = text.strip().lower()
    if words == "now":
        return now
    if words in _DAYS_AGO:
        day = to_datetime(now, zone).date() - timedelta(days=_DAYS_AGO[words] - day_ends)
        return day_start(day, zone)
    if _AGO.search(words):
        return max(EARLIEST, now - parse_duration(_AGO.sub("", text.strip())))
    # Without a unit, 08:00:00 would be read as eight hours.
    if words[:1].isdigit() and words[-1].isalpha():
        with suppress(InputError):
            return max(EARLIEST, now - parse_duration(text))
    return parse_time(text, zone, now, day_ends=day_ends)
