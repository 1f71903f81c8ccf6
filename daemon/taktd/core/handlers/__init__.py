"""One handler for each request, and the stage of `Line.handle` at which it runs."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any

from taktd.core.handlers import orders, reports, views
from taktd.core.requests import Amend, Cancel, Get, GetPlan, Quote, Report, Submit, Tick
from taktd.core.shop import Shop


class Stage(Enum):
    NEWS = auto()
    """It tells of the floor, so it comes before the plan is brought up to date."""
    ORDERS = auto()
    """It is decided on a plan that is up to date, and may change that plan."""
    VIEWS = auto()
    """It changes nothing, and sees the lists as they will be published."""


HANDLERS: dict[type, tuple[Stage, Callable[[Shop, Any], None]]] = {
    Tick: (Stage.NEWS, reports.tick),
    Report: (Stage.NEWS, reports.report),
    Submit: (Stage.ORDERS, orders.submit),
    Amend: (Stage.ORDERS, orders.amend),
    Cancel: (Stage.ORDERS, orders.cancel),
    Get: (Stage.ORDERS, orders.get),
    GetPlan: (Stage.VIEWS, views.get_plan),
    Quote: (Stage.VIEWS, views.quote),
}
