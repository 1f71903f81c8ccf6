"""`taktd solve`: plan one file."""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import carlier
from taktd.adapters.board.chart import solved_chart
from taktd.adapters.board.page import write_report
from taktd.adapters.tables import ReadOptions
from taktd.adapters.tables.export import plan_as_csv, plan_as_json
from taktd.adapters.tables.instance import load_for_line, load_instance, naming_flag
from taktd.adapters.tables.load_planning import plan_loads
from taktd.adapters.tables.plan import SolvedPlan
from taktd.adapters.tables.planning import Method, Objective, Search, plan_instance
from taktd.adapters.tables.workshop import LineWorkshop, Workshop, count_parts
from taktd.commands import table_options as reading
from taktd.commands.options import (
    DEFAULT_CONFIG,
    STANDARD_STREAM,
    LineName,
    ReportFile,
    check_destination,
    check_report,
)
from taktd.commands.progress_bar import progress_bar
from taktd.commands.solve_line import ChosenLine
from taktd.commands.solve_text import date_only_notes, order_notes, plan_as_text, summarise
from taktd.errors import InputError, RunError
from taktd.formats.durations import SECOND
from taktd.formats.quoting import printable
from taktd.formats.times import parse_time

_MANY_TASKS = 20_000


def solve(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="The orders: CSV, TSV, xlsx, JSON or JSON Lines; - is standard input.",
        ),
    ],
    duration: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH",
            help="How long one cycle takes. With a unit (90s, 1h30m) the file holds dates; "
            "with a bare number it holds plain numbers.",
        ),
    ] = None,
    machines: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="How many identical machines there are. Default: 1."),
    ] = None,
    capacity: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="How many pieces one cycle makes. Default: 1."),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            metavar="FILE",
            help="Plan with the machines and hours of a line in this configuration.",
        ),
    ] = None,
    line: LineName = None,
    objective: Annotated[
        Objective | None,
        typer.Option(
            help="What to minimise; feasible only asks if all can be on time. Default: late-count."
        ),
    ] = None,
    method: Annotated[
        Method,
        typer.Option(help="carlier forces Carlier's 1981 algorithm, on several machines too."),
    ] = "auto",
    budget: Annotated[
        int,
        typer.Option(
            min=0,
            metavar="N",
            help="How many steps the search may take. More can find a better plan.",
        ),
    ] = carlier.DEFAULT_BUDGET,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Nothing starts before this. Default: 0, or with dates the first release, or now.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Write the plan as CSV; - is standard output."),
    ] = None,
    report: ReportFile = None,
    id_column: reading.IdColumn = None,
    release_column: reading.ReleaseColumn = None,
    deadline_column: reading.DeadlineColumn = None,
    quantity_column: reading.QuantityColumn = None,
    priority_column: reading.PriorityColumn = None,
    recipe_column: reading.RecipeColumn = None,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrderOption = None,
    date_only: reading.DateOnly = None,
    decimal_mark: reading.DecimalMarkOption = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    skip_bad_rows: reading.SkipBadRows = False,
) -> None:
    """Plan a file of orders once, with no daemon.

    Each row needs a deadline, and may have an id and a release.

    Example: taktd solve orders.xlsx --duration 45m --machines 3 --out plan.csv

    Example: taktd solve orders.xlsx --config taktd.toml --line oven --quantity-column Qty
    """
    if out is not None:
        _check_out(out, file, config, as_json=as_json)
    check_report(report, out, file, config)
    if capacity and not quantity_column:
        raise InputError("--capacity divides quantities; name their column with --quantity-column")
    if recipe_column and not (config or line):
        raise InputError("--recipe-column needs the recipes of a line; give --config")
    chosen = None
    if config or line:
        chosen = ChosenLine(
            config or DEFAULT_CONFIG, line, duration=duration, machines=machines, capacity=capacity
        )
        timezone = chosen.settings.timezone if timezone is None else timezone
        date_only = date_only or chosen.settings.date_only
    options = reading.read_options(
        id_column=id_column,
        release_column=release_column,
        deadline_column=deadline_column,
        quantity_column=quantity_column,
        priority_column=priority_column,
        recipe_column=recipe_column,
        settings=chosen.settings if chosen else None,
        timezone=timezone,
        date_order=date_order,
        date_only=date_only,
        decimal_mark=decimal_mark,
        encoding=encoding,
        sheet=sheet,
        skip_bad_rows=skip_bad_rows,
    )
    now = time.time_ns() // 1_000_000
    workshop = Workshop(machines or 1, capacity or 1)
    if chosen:
        now = _arrival(start, options, now)
        instance = load_for_line(file, options, chosen.settings, now)
        notes = chosen.notes(now, timezone=timezone, date_only=date_only)
        instance, workshop = replace(instance, notes=notes + instance.notes), chosen.workshop(now)
        if chosen.settings.policy == "least-tardiness":
            objective = objective or "tardiness"
    elif duration is None:
        raise InputError("give --duration, or take it from a line with --config")
    else:
        instance = load_instance(
            file, options, duration=duration, start=start, now=now, capacity=workshop.capacity
        )
    reading.report_reading(instance.source, instance.notes, instance.skipped)
    with progress_bar() as progress:
        if sum(count_parts(w.quantity, workshop.capacity) for w in instance.windows) > _MANY_TASKS:
            progress("Planning", None)
        search = Search(objective or "late-count", method, budget)
        if isinstance(workshop, LineWorkshop) and workshop.time.settings.loads_differ:
            plan = plan_loads(instance, workshop, search)
        else:
            plan = plan_instance(instance, workshop, search)
    later_notes = [*order_notes(plan), *date_only_notes(plan, instance.day_ends)]
    plan = replace(plan, notes=plan.notes + later_notes)
    reading.report_reading(instance.source, plan.notes[len(instance.notes) :], [])
    _deliver(plan, out, as_json=as_json)
    if report:
        chart = solved_chart(plan) | {"summary": [("Result", summarise(plan)), *_remarks(plan)]}
        write_report(report, f"Plan for {Path(plan.source).name}", [chart])
    if plan.conflict:
        raise typer.Exit(1)


def _arrival(start: str | None, options: ReadOptions, now: int) -> int:
    """Return when a line is taken to get the file."""
    if start is None:
        return now + -now % SECOND
    with naming_flag("--start"):
        return parse_time(start, options.zone, now, options.date_order)


def _remarks(plan: SolvedPlan) -> list[tuple[str, str]]:
    skipped = len({bad.line for bad in plan.skipped})
    return [
        ("Duration", plan.scale.length(plan.duration)),
        ("Conflict", ", ".join(task.id for task in plan.conflict)),
        ("Rows skipped", f"{skipped:,}" if skipped else ""),
        *(("Note", note) for note in plan.notes),
    ]


def _check_out(out: Path, *inputs: Path | None, as_json: bool) -> None:
    check_destination("--out", out, *inputs)
    if out == STANDARD_STREAM and as_json:
        raise InputError("--json and --out - both want standard output; give --out a file")
    if out.suffix.lower() in (".xlsx", ".xls", ".json", ".html"):
        name = printable(str(out))
        raise InputError(f"--out writes CSV, so {name} would not open; end its name in .csv")


def _deliver(plan: SolvedPlan, out: Path | None, *, as_json: bool) -> None:
    if out == STANDARD_STREAM:
        typer.echo(plan_as_csv(plan, for_terminal=sys.stdout.isatty()), nl=False)
        print(plan_as_text(plan) if plan.conflict else summarise(plan), file=sys.stderr)
        return
    if out is not None:
        try:
            with out.open("wb") as file:  # which may be /dev/tty
                file.write(plan_as_csv(plan, for_terminal=file.isatty()))
        except OSError as error:
            raise RunError(f"--out: cannot write {printable(str(out))}: {error.strerror}") from None
    if as_json:
        typer.echo(plan_as_json(plan, for_terminal=sys.stdout.isatty()), nl=False)
        return
    text = plan_as_text(plan) if out is None or plan.conflict else summarise(plan)
    typer.echo(text)
