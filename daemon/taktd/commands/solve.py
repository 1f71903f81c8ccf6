"""`taktd solve`: plan one file."""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

import carlier
from taktd.adapters.board.chart import solved_chart
from taktd.adapters.board.page import write_report
from taktd.adapters.tables.export import plan_as_csv, plan_as_json
from taktd.adapters.tables.instance import Instance, load_instance
from taktd.adapters.tables.plan import PlacedTask, SolvedPlan
from taktd.commands import table_options as reading
from taktd.commands.options import STANDARD_STREAM, ReportFile, check_destination, check_report
from taktd.commands.progress_bar import progress_bar
from taktd.commands.solve_text import date_only_notes, plan_as_text, summarise
from taktd.errors import InputError, RunError
from taktd.formats.quoting import printable

Objective = Literal["late-count", "feasible", "tardiness", "max-lateness"]
Method = Literal["auto", "carlier"]

_MANY_TASKS = 20_000


def solve(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="CSV, TSV, xlsx, JSON or JSON Lines; - is standard input."
        ),
    ],
    duration: Annotated[
        str,
        typer.Option(
            metavar="D",
            help="What each task takes. With a unit (90s, 1h30m) the file holds dates; "
            "with a bare number it holds plain numbers.",
        ),
    ],
    machines: Annotated[
        int, typer.Option(min=1, metavar="P", help="How many identical machines there are.")
    ] = 1,
    objective: Annotated[
        Objective, typer.Option(help="What to minimise; feasible only asks if all can be on time.")
    ] = "late-count",
    method: Annotated[
        Method, typer.Option(help="carlier uses the 1981 method on several machines too.")
    ] = "auto",
    budget: Annotated[
        int, typer.Option(min=0, metavar="N", help="Units of work that the search may spend.")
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
        typer.Option(metavar="F.csv", help="Write the plan as CSV; - is standard output."),
    ] = None,
    report: ReportFile = None,
    id_column: reading.IdColumn = None,
    release_column: reading.ReleaseColumn = None,
    deadline_column: reading.DeadlineColumn = None,
    timezone: reading.Timezone = "UTC",
    date_order: reading.DateOrderOption = None,
    date_only: reading.DateOnly = None,
    decimal_mark: reading.DecimalMarkOption = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    skip_bad_rows: reading.SkipBadRows = False,
) -> None:
    """Plan a file of tasks once.

    Each row needs a deadline, and may have an id and a release.

    Example: taktd solve orders.xlsx --duration 45m --machines 3 --out plan.csv
    """
    if out is not None:
        _check_out(out, file, as_json=as_json)
    check_report(report, out, file)
    options = reading.read_options(
        id_column=id_column,
        release_column=release_column,
        deadline_column=deadline_column,
        timezone=timezone,
        date_order=date_order,
        date_only=date_only,
        decimal_mark=decimal_mark,
        encoding=encoding,
        sheet=sheet,
        skip_bad_rows=skip_bad_rows,
    )
    now = time.time_ns() // 1_000_000
    instance = load_instance(file, options, duration=duration, start=start, now=now)
    reading.report_reading(instance.source, instance.notes, instance.skipped)
    with progress_bar() as progress:
        if len(instance.windows) > _MANY_TASKS:
            progress("Planning", None)
        plan = plan_instance(instance, machines, objective, method, budget)
    reading.report_reading(instance.source, plan.notes[len(instance.notes) :], [])
    _deliver(plan, out, as_json=as_json)
    if report:
        chart = solved_chart(plan) | {"summary": [("Result", summarise(plan)), *_remarks(plan)]}
        write_report(report, f"Plan for {Path(plan.source).name}", [chart])
    if plan.conflict:
        raise typer.Exit(1)


def plan_instance(
    instance: Instance, machines: int, objective: Objective, method: Method, budget: int
) -> SolvedPlan:
    plan = _plan(instance.compact or instance, machines, objective, method, budget)
    if instance.compact and (plan.conflict or any(task.late for task in plan.tasks)):
        early = _plan(instance, machines, objective, method, budget)
        if plan.conflict or _cost(early) < _cost(plan):
            plan = early
    return replace(plan, notes=[*plan.notes, *date_only_notes(plan, instance.day_ends)])


def _cost(plan: SolvedPlan) -> tuple[int, int]:
    return plan.value, sum(task.late for task in plan.tasks)


def _plan(
    instance: Instance, machines: int, objective: Objective, method: Method, budget: int
) -> SolvedPlan:
    windows, duration = instance.windows, instance.duration
    try:
        result = carlier.solve(
            [(task.release, task.deadline) for task in windows],
            duration,
            machines=machines,
            objective=objective,
            method=method,
            budget=budget,
        )
    except carlier.TooLargeError as error:
        raise InputError(f"--method: {error}") from None
    conflict = result.conflict
    return SolvedPlan(
        source=instance.source,
        scale=instance.scale,
        duration=duration,
        machines=machines,
        objective=objective,
        feasible=result.feasible,
        value=result.value,
        bound=result.bound,
        optimal=result.optimal,
        tasks=[
            PlacedTask(
                task.id, task.line, task.release, task.deadline, machine + 1, at, at + duration
            )
            for task, machine, at in zip(windows, result.machines, result.starts, strict=False)
        ],
        conflict=[windows[index] for index in conflict.tasks] if conflict else [],
        conflict_is_minimal=conflict is not None and conflict.minimal,
        skipped=instance.skipped,
        notes=instance.notes + instance.start_notes,
    )


def _remarks(plan: SolvedPlan) -> list[tuple[str, str]]:
    skipped = len({bad.line for bad in plan.skipped})
    return [
        ("Duration", plan.scale.length(plan.duration)),
        ("Conflict", ", ".join(task.id for task in plan.conflict)),
        ("Rows skipped", f"{skipped:,}" if skipped else ""),
        *(("Note", note) for note in plan.notes),
    ]


def _check_out(out: Path, file: Path, *, as_json: bool) -> None:
    check_destination("--out", out, file)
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
