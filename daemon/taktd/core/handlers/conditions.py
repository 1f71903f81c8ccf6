"""Holds a request to its `may_slip`, by what it did on a copy of the shop."""

from taktd.core.events import Decision, Refusal
from taktd.core.output import Output
from taktd.core.requests import Conditional
from taktd.formats.spelling import counted, listed

_MOST_NAMED = 10


def refusals(request: Conditional, trial: Output) -> list[Refusal]:
    """Return one for each element, or none if the condition holds."""
    agreed = request.may_slip | trial.answered()
    latest = {event.order.id: event for event in trial.events if isinstance(event, Decision)}
    others = [name for name, decision in latest.items() if name not in agreed and _slips(decision)]
    if not others:
        return []
    message = (
        f"may_slip does not name {counted(len(others), 'order')} that would slip "
        f"({listed(others[:_MOST_NAMED], len(others))}), so nothing was changed"
    )
    return [Refusal("would_slip", message, *element) for element in request.asked]


def _slips(decision: Decision) -> bool:
    """The policies without promises tell only of an order that becomes late."""
    return decision.broken or decision.order.status == "late"
