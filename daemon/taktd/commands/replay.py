"""`taktd replay`."""

import asyncio
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from taktd.adapters.board.chart import Chart, line_chart
from taktd.adapters.board.page import write_report
from taktd.adapters.board.past import Past
from taktd.adapters.recordings.compare import Comparison
from taktd.adapters.recordings.entries import DamagedEntryError
from taktd.adapters.recordings.format import Record, StreamReader, format_record
from taktd.adapters.recordings.play import play
from taktd.adapters.recordings.replay import Replay
from taktd.adapters.recordings.simulate import SimulatedReplay
from taktd.adapters.recordings.tally import Tally, summary_rows
from taktd.adapters.simulation.conditions import Conditions
from taktd.commands import floor_options, options
from taktd.commands.options import DEFAULT_CONFIG, STANDARD_STREAM, warn
from taktd.config.load import load_config
from taktd.core.line import Line
from taktd.errors import InputError
from taktd.formats.durations import DAY
from taktd.formats.quoting import printable
from taktd.formats.spelling import Spelling, exact_span
from taktd.runtime.batch import Outcome

_MOST_DRAWN = 100_000
_PROGRESS_FROM = 2000
_LINES_PER_NOTE = 20_000
_LONGEST_USUAL_GAP = 366 * DAY


def replay(
    stream: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A file from taktd record or export; - is standard input."
        ),
    ],
    config: options.ConfigFile = DEFAULT_CONFIG,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write each message that it would publish; - is standard output."
        ),
    ] = None,
    report: options.ReportFile = None,
    expect: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Compare with an earlier --out, and exit 1 if they differ."
        ),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a key of the configuration for this run. It can be repeated.",
        ),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="Send the recording to the real broker instead, N times as fast."
        ),
    ] = None,
    simulate: floor_options.Simulate = False,
    seed: floor_options.Seed = None,
    scatter: floor_options.Scatter = None,
    slow: floor_options.Slow = None,
    breakdown_every: floor_options.BreakdownEvery = None,
    breakdown_lasts: floor_options.BreakdownLasts = None,
) -> None:
    """Decide a recording again, with no broker and no waiting, and sum it up.

    Example: taktd replay monday.jsonl --config taktd.toml --set lines.oven.policy=reject
    """
    if simulate and speed is not None:
        raise InputError("--simulate runs on a virtual clock, and --speed on a broker; choose one")
    if not simulate:
        floor_options.refuse_without_simulate(
            seed=seed,
            scatter=scatter,
            slow=slow,
            breakdown_every=breakdown_every,
            breakdown_lasts=breakdown_lasts,
        )
    reader = StreamReader(stream, warn)
    if speed is not None:
        if not speed > 0 or out or report or expect:
            raise InputError("--speed takes a number above 0, and no --out, --report or --expect")
        loaded = load_config(config, overrides or ())
        print(f"Published {asyncio.run(play(reader, loaded, speed)):,} requests.")
        return
    options.check_destination("--out", out, stream, config, expect)
    options.check_report(report, out, stream, config, expect)

    if simulate:
        conditions = floor_options.read_conditions(scatter, slow, breakdown_every, breakdown_lasts)
        run: Replay = _simulation(config, overrides or (), conditions, seed)
    else:
        run = Replay(load_config(config, overrides or ()))
    comparison = Comparison(StreamReader(expect, warn)) if expect else None
    tallies: dict[str, Tally] = {}
    pasts: dict[str, Past] = {}
    with ExitStack() as stack:
        file = stack.enter_context(options.stream_writer(out)) if out else None
        for outcome in _outcomes(run, reader, stack):
            if outcome.line not in tallies:
                tallies[outcome.line] = Tally(run.endpoints[outcome.line].line.settings)
                pasts[outcome.line] = Past(_MOST_DRAWN if report else 0)
            tallies[outcome.line].add(outcome)
            pasts[outcome.line].add(outcome)
            for _, message in outcome.messages:
                record = Record(outcome.at, *message[:3])
                if file:
                    file.write(format_record(record, trusted=True))
                if comparison:
                    comparison.add(record)

    _mention_left_out(run, stream, config)
    for name, since in run.configured_from.items() if overrides else ():
        spelling = run.endpoints[name].line.settings.spelling
        warn(
            f"line {name} had other settings before {spelling.time(since)}, and the export holds "
            "them; --set applies only from then on"
        )
    lines = {name: run.endpoints[name].line for name in tallies}
    summaries = {
        name: _floor_rows(run, name) + summary_rows(tallies[name], lines[name].open_orders)
        for name in lines
    }
    if out != STANDARD_STREAM:
        print("\n\n".join(_as_text(n, tallies[n], summaries[n]) for n in lines) or "No requests.")
    if report:
        charts = [_chart(n, lines[n], pasts[n], summaries[n]) for n in lines]
        write_report(report, f"Replay of {printable(stream.name)}", charts)
    if comparison and expect:
        _conclude(comparison, expect, quiet=out == STANDARD_STREAM)


def _simulation(
    path: Path, overrides: Sequence[str], conditions: Conditions, seed: int | None
) -> SimulatedReplay:
    config, deaf = floor_options.load_listening(path, overrides)
    floor_options.check_work_can_end(conditions, config)
    for name in deaf:
        warn(f'line {name} has tracking = "clock" and cannot hear a floor; simulated as "reports"')
    return SimulatedReplay(config, conditions, floor_options.DEFAULT_SEED if seed is None else seed)


def _floor_rows(run: Replay, name: str) -> list[tuple[str, str]]:
    if not isinstance(run, SimulatedReplay):
        return []
    duration, breakdowns = run.endpoints[name].line.settings.duration, run.floors[name].breakdowns
    return [("Floor", floor_options.describe_floor(run.conditions, duration, run.seed, breakdowns))]


def _outcomes(run: Replay, reader: StreamReader, stack: ExitStack) -> Iterator[Outcome]:
    try:
        yield from run.run(_with_progress(reader, stack))
    except DamagedEntryError as error:
        raise InputError(f"{reader.where}: {error}") from None


def _with_progress(reader: StreamReader, stack: ExitStack) -> Iterator[Record]:
    """A bar on a terminal, an occasional line elsewhere, and nothing for a short stream."""
    console = Console(stderr=True)
    size = reader.path.stat().st_size if reader.path.is_file() else None
    progress = Progress(console=console, transient=True, redirect_stdout=False)
    bar = progress.add_task("Replaying", total=size)
    latest = 0
    for number, record in enumerate(reader, 1):
        if latest and record.at - latest > _LONGEST_USUAL_GAP:
            day = Spelling().day
            warn(
                f"{reader.where} leaps from {day(latest)} to {day(record.at)}; "
                "check the year, since the time between can take long to replay"
            )
        latest = max(latest, record.at)
        if console.is_terminal and number % 200 == 0 and number >= _PROGRESS_FROM:
            if number == _PROGRESS_FROM:
                stack.enter_context(progress)
            progress.update(bar, completed=reader.bytes_read)
        elif not console.is_terminal and number % _LINES_PER_NOTE == 0:
            share = f" ({reader.bytes_read / size:.0%})" if size else ""
            warn(f"replayed {number:,} messages{share}")
        yield record


def _mention_left_out(run: Replay, stream: Path, config: Path) -> None:
    if run.foreign:
        where = ", ".join(f"{topic} ({n:,})" for topic, n in run.foreign.most_common(5))
        problem = f"{stream} has requests for lines, or under a prefix, not in {config}: {where}"
        if not run.requests:
            raise InputError(printable(problem))
        warn(f"{problem}; they were left out")
    if isinstance(run, SimulatedReplay):
        if run.dropped_reports:
            warn(f"{stream}: the recorded reports ({run.dropped_reports:,}) were left out")
        if run.dropped_entries:
            warn(
                f"{stream}: outages, earlier settings, and the orders and calendar entries from "
                "before its start were left out"
            )
    if run.out_of_order:
        warn(
            f"{stream}: {run.out_of_order:,} requests go back in time; each took the time before it"
        )


def _chart(name: str, line: Line, past: Past, summary: list[tuple[str, str]]) -> Chart:
    if len(past.done) == _MOST_DRAWN:
        summary = [*summary, ("Drawn", f"the last {_MOST_DRAWN:,} cycles done")]
    return line_chart(name, line, past) | {"summary": summary}


def _as_text(name: str, tally: Tally, rows: list[tuple[str, str]]) -> str:
    settings, width = tally.settings, max(len(label) for label, _ in rows)
    title = f"Line {name}: cycles of {exact_span(settings.duration)}, policy {settings.policy}"
    lines = [title, *(f"  {label:<{width}}  {text}" for label, text in rows)]
    return "\n".join(map(printable, lines))


def _conclude(comparison: Comparison, expect: Path, *, quiet: bool) -> None:
    comparison.finish()
    where, name = sys.stderr if quiet else sys.stdout, printable(str(expect))
    if not comparison.different:
        print(f"\nAll {comparison.compared:,} messages equal those in {name}.", file=where)
        return
    count = f"{comparison.different:,} of {comparison.compared:,} messages"
    print(f"\n{count} differ from {name}. The first:", *comparison.shown, sep="\n", file=where)
    raise typer.Exit(1)
