"""How well a line's dates held: what a customer was told first, and how often that changed."""

from dataclasses import dataclass, field

from taktd.core.events import Decision
from taktd.core.records import ENDED, Order


def kept_first_date(order: Order) -> bool | None:
    """Return None unless the task was given a date and is done."""
    return order.ran.end <= order.first_promised if order.ran and order.first_promised else None


@dataclass(slots=True)
class Share:
    kept: int = 0
    total: int = 0

    def add(self, kept: bool) -> None:
        self.kept += kept
        self.total += 1

    def __str__(self) -> str:
        if not self.total:
            return "none"
        # Rounded down, so that 100% means all.
        return f"{1000 * self.kept // self.total / 10:.1f}% ({self.kept:,} of {self.total:,})"


@dataclass(slots=True)
class Dates:
    """Its size depends only on the open tasks."""

    first: Share = field(default_factory=Share)
    own: Share = field(default_factory=Share)
    """Those of the first dates that taktd chose."""
    later: int = 0
    earlier: int = 0
    given: int = 0
    """How many orders got a first date."""
    total_margin: int = 0
    """Behind those first dates."""
    _told: dict[str, int] = field(default_factory=dict)

    def add(self, decision: Decision) -> None:
        """Take a decision that is news."""
        order = decision.order
        if (kept := kept_first_date(order)) is not None:
            self.first.add(kept)
            if order.own_date:
                self.own.add(kept)
        if order.status == "rejected":
            return  # If it answers an amendment, the task stands as it was.
        if order.status in ENDED:
            self._told.pop(order.id, None)
        elif order.promised and order.status != "waiting":
            self._add_date(decision, order.promised)

    def _add_date(self, decision: Decision, date: int) -> None:
        order = decision.order
        told, self._told[order.id] = self._told.get(order.id), date
        if told is None and date == order.first_promised:
            self.given += 1
            self.total_margin += order.margin
        elif decision.cause != "amend" and date != told:  # The customer asked for an amendment.
            # An export can start with open tasks, whose last dates were not seen here.
            later = date > told if told else decision.broken
            self.later += later
            self.earlier += not later
