"""How a line learns that work has started and ended: by the clock, or from the machines.

clock    `tracking = "clock"`
reports  `tracking = "reports"` and `"finishes"`, which are built from:
work     What a start, a finish or a failure does
delays   What to do when a report stays away
"""

from typing import Protocol

from taktd.core.floor.clock import Clock
from taktd.core.floor.reports import Finishes, Reports
from taktd.core.records import Machine
from taktd.core.requests import Report
from taktd.core.settings import TrackingName
from taktd.core.shop import Shop


class Tracking(Protocol):
    def complete(self, shop: Shop) -> None:
        """End the work that time alone ends."""

    def take_report(self, shop: Shop, report: Report, at: int) -> None:
        """Take in a `started` or a `finished` that happened at `at`."""

    def allow_for_delays(self, shop: Shop) -> None:
        """Move the plan for the reports that should have come by now."""

    def wake(self, shop: Shop, machine: Machine) -> int | None:
        """Return the next time at which this machine's work needs a look."""


_TRACKINGS: dict[TrackingName, Tracking] = {
    "clock": Clock(),
    "reports": Reports(),
    "finishes": Finishes(),
}


def tracking_of(shop: Shop) -> Tracking:
    return _TRACKINGS[shop.settings.tracking]
