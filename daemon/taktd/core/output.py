"""What a line has said in the present step, and the sequence numbers that order it."""

from collections.abc import Callable

from taktd.core.events import Decision, ErrorCode, Event, Refusal
from taktd.core.records import Cause, Order, Placement
from taktd.core.requests import RequestId


class Output:
    """Invariant: no sequence number is given twice."""

    def __init__(self, seq: int) -> None:
        self.seq = seq
        self.events: list[Event] = []

    def next_seq(self) -> int:
        self.seq += 1
        return self.seq

    def add(self, *events: Event) -> None:
        self.events += events

    def answer(
        self, order: Order, cause: Cause, request_id: RequestId, *, duplicate: bool = False
    ) -> None:
        """Tell the sender of the request."""
        seq = self.seq if cause == "get" else order.seq
        self.events.append(Decision(order, cause, seq, None, request_id, duplicate, answers=True))

    def announce(self, order: Order, cause: Cause, *, broken: bool = False) -> None:
        """Tell of a change that nobody asked about."""
        self.events.append(Decision(order, cause, order.seq, broken=broken))

    def refuse(
        self, code: ErrorCode, message: str, order_id: str | None, request_id: RequestId
    ) -> None:
        self.events.append(Refusal(code, message, order_id, request_id))

    def answered(self) -> set[str]:
        """Return the ids of the orders that this step answers for."""
        return {e.order.id for e in self.events if isinstance(e, Decision) and e.answers}

    def place(self, locate: Callable[[Order], tuple[Order, Placement | None]]) -> None:
        """Complete the decisions that do not yet say where their order is planned."""
        for index, event in enumerate(self.events):
            if isinstance(event, Decision) and not event.placement:
                order, placement = locate(event.order)
                self.events[index] = event._replace(order=order, placement=placement)

    def take(self) -> list[Event]:
        events, self.events = self.events, []
        return events
