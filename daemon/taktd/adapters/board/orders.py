"""Where each order of a line stands, and the lists that the board's counts open."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

from taktd.adapters.board.fields import labelled, shortened
from taktd.adapters.board.past import promise_of
from taktd.core.line import Line
from taktd.core.records import ENDED, Order, Placement, Status
from taktd.core.time.timekeeper import Timekeeper
from taktd.protocol.wording import word_reason

Standing = Literal["on time", "at risk", "late", "waiting", "done", "cancelled", "rejected"]
"""The board's words. `late` is also the protocol's `deferred`."""
_UNPLANNED: dict[Status, Standing] = {
    "waiting": "waiting", "done": "done", "cancelled": "cancelled", "rejected": "rejected",
}  # fmt: skip


class JudgedOrder(NamedTuple):
    order: Order
    machines: tuple[str, ...]
    start: int | None
    end: int | None
    standing: Standing
    late_by: int
    """How long after its deadline the customer is told to expect it, or got it."""
    is_late: bool
    margin_left: int | None
    """How much of its margin, if it was given one, lies between its planned end and its promise."""
    has_new_date: bool


def is_late(order: Order, end: int) -> bool:
    """For planner and operator alike. A late promise counts, also if the plan is in time."""
    has_deadline = not order.asap and order.status != "cancelled"
    return order.status in ("deferred", "late") or (has_deadline and end > order.deadline)


def _is_at_risk(order: Order, margin_left: int | None) -> bool:
    """A margin is there to be used, so a small delay is no news."""
    return margin_left is not None and 2 * margin_left < order.margin


LISTS: dict[str, Callable[[JudgedOrder], bool]] = {
    "open": lambda judged: True,
    "late": lambda judged: judged.is_late,
    "at-risk": lambda judged: _is_at_risk(judged.order, judged.margin_left),
    "changed": lambda judged: judged.has_new_date,
    "waiting": lambda judged: judged.order.status == "waiting",
}


class Orders:
    """One snapshot of a line, so that a count and its list cannot disagree."""

    def __init__(self, line: Line, ended: Iterable[Order] = ()) -> None:
        """`ended` may name an order several times, and its last state counts."""
        self.state, self.loads = line.state(), line.planned_loads()
        self.spelling = self.state.settings.spelling
        self._time = Timekeeper(self.state.settings, self.state.now, self.state.calendar)
        placed: dict[str, list[Placement]] = {}
        for machine, load in self.loads:
            for part in load.parts:
                place = Placement(machine, load.start, self._time.ready(load.end))
                placed.setdefault(part.order, []).append(place)
        every = {order.id: order for order in ended if order.status in ENDED}
        every |= {order.id: order for order in self.state.orders}
        self.by_id = {
            order.id: self.judge(order, [order.ran] if order.ran else placed.get(order.id, []))
            for order in every.values()
        }
        still_open = [judged for judged in self.by_id.values() if judged.order.status not in ENDED]
        self.lists = {name: list(filter(holds, still_open)) for name, holds in LISTS.items()}
        self.counts = {name: len(orders) for name, orders in self.lists.items()}
        self.lists["ended"] = [one for one in self.by_id.values() if one.order.status in ENDED]

    def sentence(self, order: Order) -> str | None:
        """Return why it is not on time."""
        return order.reason and word_reason(order, self.spelling).message

    def notes(self, order: Order, room: int) -> dict[str, Any]:
        """Return an order's reason, as on the bus, and `room` characters of its data."""
        notes: dict[str, Any] = {"fields": shortened(labelled(order.data), room)}
        if reason := order.reason:
            notes["reason"] = word_reason(order, self.spelling)._asdict()
            notes["fits"] = reason.fits if order.status in ("deferred", "rejected") else None
        return notes if order.proved else notes | {"proved": False}

    def judge(self, order: Order, places: list[Placement]) -> JudgedOrder:
        """`places` are those of its parts."""
        status, promised = order.status, order.promised
        has_new_date = self._has_new_date(order)
        if not places or status == "waiting":
            standing = _UNPLANNED.get(status, "waiting")
            return JudgedOrder(order, (), None, None, standing, 0, False, None, has_new_date)
        machines, starts, ends = zip(*places, strict=True)
        end, is_open = max(ends), status not in ENDED
        told = max(promised or 0, end) if is_open else end
        late_by = 0 if order.asap or status == "cancelled" else max(0, told - order.deadline)
        late = is_late(order, told)
        left = None
        if is_open and order.margin and promised:
            left = min(max(self._time.worked(end, promised), 0), order.margin)
        standing = _UNPLANNED.get(status) or (
            "late" if late else "at risk" if _is_at_risk(order, left) else "on time"
        )
        used = tuple(dict.fromkeys(machines))
        return JudgedOrder(
            order, used, min(starts), end, standing, late_by, late, left, has_new_date
        )

    def _has_new_date(self, order: Order) -> bool:
        """Nobody is phoned about two dates that read the same."""
        first, now = order.first_promised, promise_of(order)
        if first is None or first == now:
            return False
        return now is None or self.spelling.rounded_up(first) != self.spelling.rounded_up(now)
