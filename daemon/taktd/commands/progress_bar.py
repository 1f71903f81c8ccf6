"""A progress bar on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.progress import Progress as Bar

from taktd.adapters.tables.model import Progress

PATIENCE = 0.5  # seconds of work without a bar
_REDRAW = 0.1


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """The bar leaves no trace, and appears only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda stage, done: None
        return
    due = time.monotonic() + PATIENCE
    bar = Bar(console=Console(stderr=True), transient=True, redirect_stdout=False)
    with ExitStack() as stack:

        def report(stage: str, done: float | None) -> None:
            nonlocal due
            if done is not None and time.monotonic() < due:
                return
            due = time.monotonic() + _REDRAW
            if not bar.tasks:
                stack.enter_context(bar)
            elif bar.tasks[0].description != stage:
                bar.remove_task(bar.task_ids[0])
            if not bar.tasks:
                bar.add_task(stage, total=None if done is None else 1)
            bar.update(bar.task_ids[0], completed=done)

        yield report
