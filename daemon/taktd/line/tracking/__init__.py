"""How a line learns that work has started and ended: by the clock, or from the machines."""

from typing import Protocol

from taktd.line.records import Machine
from taktd.line.requests import Report
from taktd.line.settings import TrackingName
from taktd.line.shop import Shop
from taktd.line.tracking.clock import Clock
from taktd.line.tracking.reports import Reports


class Tracking(Protocol):
    def complete(self, shop: Shop) -> None:
        """End the work that time alone ends."""

    def take_report(self, shop: Shop, report: Report) -> None:
        """Take in a `started` or a `finished`."""

    def allow_for_delays(self, shop: Shop) -> None:
        """Move the plan for the reports that should have come by now."""

    def wake(self, shop: Shop, machine: Machine) -> int | None:
        """Return the next time at which this machine's work needs a look."""


_TRACKINGS: dict[TrackingName, Tracking] = {"clock": Clock(), "reports": Reports()}


def tracking_of(shop: Shop) -> Tracking:
    return _TRACKINGS[shop.settings.tracking]
