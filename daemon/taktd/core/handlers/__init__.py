"""One handler for each request, and the stage of `process` at which it runs: see `HANDLERS`.

resume, conditions         Going on after a gap, and `may_slip`
refusals, refused_reports  The errors that several handlers share, and those that are said again
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any

from taktd.core import steps
from taktd.core.events import Assignments, Decision, Entries, Preview, Refusal
from taktd.core.handlers import amendments, calendar, conditions, orders, reports, views
from taktd.core.output import Output
from taktd.core.requests import (
    Amend,
    Cancel,
    ChangeCalendar,
    Conditional,
    DryRun,
    Get,
    GetPlan,
    Put,
    Quote,
    Report,
    Request,
    Submit,
    Tick,
)
from taktd.core.shop import Shop


class Stage(Enum):
    NEWS = auto()
    """It tells of the floor or its hours, so it comes before the plan is brought up to date."""
    ORDERS = auto()
    """It is decided on a plan that is up to date, and may change that plan."""
    VIEWS = auto()
    """It changes nothing, and sees the lists as they will be published."""


def process(shop: Shop, request: Request) -> list[Assignments]:
    """Bring the shop up to date, with the request at its own stage. Return the changed lists."""
    if isinstance(request, Conditional):
        refusals = conditions.refusals(request, _on_a_copy(shop, request.request))
        shop.output.add(*refusals)
        request = Tick() if refusals else request.request
    stage, handler = HANDLERS[type(request)]
    if stage is Stage.NEWS:
        handler(shop, request)
    steps.catch_up(shop)
    if stage is Stage.ORDERS:
        steps.place_early(shop)
        handler(shop, request)
        steps.replan(shop)
    lists = steps.update_lists(shop)
    if stage is Stage.VIEWS:
        handler(shop, request)
    return lists


def _on_a_copy(shop: Shop, request: Request) -> Output:
    trial = shop.copy()
    process(trial, request)
    return trial.output


def _dry_run(shop: Shop, dry_run: DryRun) -> None:
    events = _on_a_copy(shop, dry_run.request).events
    # A repeat would change nothing, and `taktd report` knows its receipt by that empty preview.
    refusals = [event for event in events if isinstance(event, Refusal) and not event.duplicate]
    decisions = [e._replace(seq=shop.output.seq) for e in events if isinstance(e, Decision)]
    shop.output.add(*refusals)
    if decisions or not refusals:
        running = next((event.running for event in events if isinstance(event, Entries)), ())
        shop.output.add(Preview(decisions, dry_run.request_id, running))


HANDLERS: dict[type, tuple[Stage, Callable[[Shop, Any], None]]] = {
    Tick: (Stage.NEWS, reports.tick),
    Report: (Stage.NEWS, reports.report),
    ChangeCalendar: (Stage.NEWS, calendar.change),
    Submit: (Stage.ORDERS, orders.submit),
    Put: (Stage.ORDERS, amendments.put),
    Amend: (Stage.ORDERS, amendments.amend),
    Cancel: (Stage.ORDERS, orders.cancel),
    Get: (Stage.ORDERS, orders.get),
    GetPlan: (Stage.VIEWS, views.get_plan),
    Quote: (Stage.VIEWS, views.quote),
    DryRun: (Stage.VIEWS, _dry_run),
}
