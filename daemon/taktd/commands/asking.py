"""Sends a command's requests to a line, waits, and prints the answers."""

import asyncio
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from time import monotonic

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from taktd.adapters.mqtt.bus import Json, open_bus
from taktd.adapters.mqtt.exchange import Exchange
from taktd.adapters.mqtt.packing import UnsendableError
from taktd.adapters.mqtt.previews import DryRun, Reporting
from taktd.commands import options
from taktd.commands.outcome import as_json_lines, in_words
from taktd.config.model import Config
from taktd.errors import InputError, RunError
from taktd.formats.quoting import printable, quote

_BAD_INPUT = ("bad_request", "too_large", "deadline_before_release", "duplicate_id")
_ORDERS = ("submit", "put", "amend")
_SAFE_TO_REPEAT = ("submit", "put", "cancel", "calendar")
_INTERRUPTED = 130
_UNNOTICED_SECONDS = 0.5
_LONG_WAIT_SECONDS = 3


def ask(
    config: Config,
    line: str,
    kind: str,
    requests: list[Json],
    timeout: str | None,
    *,
    as_json: bool,
    dry_run: bool = False,
    rows: Sequence[int] = (),
    remarks: Callable[[dict[int, Json]], list[str]] = lambda _: [],
) -> None:
    """Print the answers. Exit 2 if any input was bad, and 1 if any answer is no or is missing.

    `rows` has each request's line in its file. `remarks` gives notes on the answers by index.
    """
    is_report = kind.startswith("report/")
    way = DryRun if dry_run else Reporting if is_report else Exchange
    try:
        exchange = way(config, line, kind, requests, options.seconds("--timeout", timeout))
    except UnsendableError as error:
        which = _name_rows([error.index], requests, rows) if rows else "the request"
        raise InputError(printable(f"{which} {error}")) from None

    failure: RunError | KeyboardInterrupt | None = None
    settles, heard_all = _may_move_others(config.lines[line].policy, kind, requests), False
    try:
        with _progress(exchange, len(requests)) as on_turn:
            heard_all = asyncio.run(_carry(config, exchange, on_turn, settles=settles))
    except (RunError, KeyboardInterrupt) as error:
        failure = error

    spelling = config.settings(line).spelling
    for text in as_json_lines(exchange) if as_json else in_words(exchange, requests, spelling):
        print(text)
    sys.stdout.flush()
    notes = remarks(exchange.answers)
    if exchange.complete and not heard_all:
        notes.append("The line has not said that this is all: more orders may have changed.")
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    if not exchange.complete:
        interrupted = isinstance(failure, KeyboardInterrupt)
        lines = ["interrupted" if interrupted else str(failure)]
        lines += _what_is_left(exchange, requests, rows)
        options.warn("\n".join(map(printable, lines)))
        raise typer.Exit(_INTERRUPTED if interrupted else 1)
    answers = exchange.answers.values()
    if any(answer.get("code") in _BAD_INPUT for answer in answers):
        raise typer.Exit(2)
    if any("code" in a or (kind in _ORDERS and a.get("status") == "rejected") for a in answers):
        raise typer.Exit(1)


def _may_move_others(policy: str, kind: str, requests: list[Json]) -> bool:
    if kind == "submit":
        return policy not in ("defer", "reject") or any("rush" in one for one in requests)
    return kind not in ("quote", "get")


async def _carry(
    config: Config, exchange: Exchange, on_turn: Callable[[], None], *, settles: bool
) -> bool:
    """Return whether all that the requests caused has been heard."""
    async with open_bus(config) as bus:
        await bus.carry(exchange, on_turn)
        return not settles or await bus.settle(exchange)


@contextmanager
def _progress(exchange: Exchange, total: int) -> Iterator[Callable[[], None]]:
    """Give the function that keeps a bar up to date. Only a terminal shows it, and not at once."""
    columns = BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn()
    progress = Progress(
        *columns, TextColumn("{task.description}"), console=Console(stderr=True), transient=True
    )
    bar, began = progress.add_task("", total=total), monotonic()
    answered, answered_at, on_terminal = 0, began, sys.stderr.isatty()

    def update() -> None:
        nonlocal answered, answered_at
        now, patience = monotonic(), exchange.patience
        if exchange.answered > answered:
            answered, answered_at = exchange.answered, now
        if now - answered_at < _LONG_WAIT_SECONDS:
            state = "answered"
        elif now - patience.heard < _LONG_WAIT_SECONDS:
            state = "the daemon is answering others first"
        else:
            state = "the daemon is online, but silent" if patience.online else "no sign of a daemon"
        progress.update(bar, completed=answered, description=state)
        if on_terminal and now - began > _UNNOTICED_SECONDS:
            progress.start()

    try:
        yield update
    finally:
        if progress.live.is_started:
            progress.stop()


def _what_is_left(exchange: Exchange, requests: list[Json], rows: Sequence[int]) -> Iterator[str]:
    if rows:
        yield f"Answered: {exchange.answered:,} of {len(requests):,} rows."
        for title, left in (
            ("Sent, but not answered", exchange.unanswered),
            ("Not sent", exchange.unsent),
        ):
            if left:
                yield f"{title}: {_name_rows(left, requests, rows)}."
    if exchange.unanswered and not exchange.is_dry and exchange.kind not in ("quote", "get"):
        again = "Running the same command again is safe"
        if exchange.kind not in _SAFE_TO_REPEAT:
            again += f" with --request-id {shlex.quote(exchange.request_id)}"
        yield f"What was sent may still take effect. {again}."


def _name_rows(indexes: list[int], requests: list[Json], rows: Sequence[int]) -> str:
    """As in `lines 2-201 ('WO-1' to 'WO-200'), line 205 ('WO-204')`."""
    names = []
    for _, neighbours in groupby(enumerate(indexes), lambda pair: pair[1] - pair[0]):
        run = [index for _, index in neighbours]
        ends = sorted({run[0], run[-1]})
        first, last = rows[run[0]], rows[run[-1]]
        name = f"line {first}" if first == last else f"lines {first}-{last}"
        ids = " to ".join(quote(requests[end]["id"]) for end in ends if requests[end].get("id"))
        names.append(f"{name} ({ids})" if ids else name)
    return ", ".join(names)
