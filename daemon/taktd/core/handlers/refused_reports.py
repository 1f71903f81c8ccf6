"""A report takes effect once. If it was refused, so is each repeat: an error can get lost."""

from taktd.core.events import ErrorCode, Event, Refusal
from taktd.core.requests import Report
from taktd.core.shop import Shop

# All that a report with a `request_id` can get, once its machine is known.
_CAUSES: dict[ErrorCode, str] = {
    "unknown_task": "it named no order that the line knew",
    "not_open": "its order or part was not open",
    "already_fixed": "another machine was running its order",
}


def remember(shop: Shop, report: Report, events: list[Event]) -> None:
    """`events` are those that the report has just caused."""
    for event in events:
        if report.once and isinstance(event, Refusal):
            shop.orders.remember(_key(report, event.code))


def refuse_again(shop: Shop, report: Report) -> None:
    for code, cause in _CAUSES.items():
        if refused := shop.orders.recall(_key(report, code)):
            message = (
                f"this report was refused on {shop.settings.spelling.time(refused.at)}, because "
                f"{cause}. To try again, send it under a new request_id"
            )
            shop.output.add(Refusal(code, message, report.task, report.request_id, duplicate=True))


def _key(report: Report, code: ErrorCode) -> str:
    return f"{report.once}/{code}"
