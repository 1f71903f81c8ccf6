"""The state machine that the daemon, replay and the fault simulation all drive.

Each call takes the time, and returns what changed and what to send. The driver owes the line a
`Tick` at each `wake`, in order and before any later request, or else a call of `resume`.
"""

from copy import copy
from typing import get_args

from taktd.core import steps
from taktd.core.events import Assignments, Decision, Step, Summary
from taktd.core.floor import delays, naming, next_loads
from taktd.core.handlers import calendar, process, reports
from taktd.core.handlers.resume import resume, retire
from taktd.core.orders.policies import policy_of
from taktd.core.records import History, Load, Machine, State, Status
from taktd.core.requests import Report, Request, Resume
from taktd.core.settings import Settings
from taktd.core.shop import Shop

_STATUSES: tuple[Status, ...] = get_args(Status)


def new_state(settings: Settings) -> State:
    return State(settings, 0, 0, {}, tuple(map(Machine, settings.machines)), ())


class Line:
    """The first call must be `resume`."""

    def __init__(self, state: State, history: History) -> None:
        self._shop = Shop.load(state, history)
        self.summary: Summary | None = None
        """The last one sent."""
        self.wake: int | None = None
        """When the line next needs a tick."""
        self.awaits_reports = False
        """Whether it is between the two resumes of a gap that left reports queued."""

    def handle(self, request: Request, now: int) -> Step:
        """Catch up, decide, and publish."""
        if self.awaits_reports and isinstance(request, Report):
            return self._take_queued(request, now)
        steps.pass_time(self._shop, now)
        return self._publish(process(self._shop, request))

    def resume(self, request: Resume, now: int) -> Step:
        """Go on after a time without ticks."""
        # Starting from the stored state alone makes a reconnect and a restart decide alike.
        shop = self._shop = Shop.load(self.state(), self._shop.orders.history)
        resume(shop, request, now)
        self.awaits_reports, self.wake = request.reports_follow, None
        if self.awaits_reports:
            return shop.take_step()
        steps.catch_up(shop)
        lists = steps.update_lists(shop)
        if request.connected:
            lists, self.summary = shop.lists.latest(), None
            calendar.publish(shop)
        return self._publish(lists, connected=request.connected)

    def retire(self, now: int) -> Step:
        """End a line that was taken out of the configuration."""
        retire(self._shop, now)
        self.wake = None
        return self._shop.take_step()

    @property
    def settings(self) -> Settings:
        return self._shop.settings

    @property
    def now(self) -> int:
        return self._shop.now

    @property
    def open_orders(self) -> int:
        return len(self._shop.orders.open)

    @property
    def open_parts(self) -> int:
        return self._shop.orders.open_parts

    @property
    def lists_last_until(self) -> int | None:
        """How long the machines can go on without a tick before one lacks its next load."""
        return self._shop.lists.next_due

    def state(self, *, with_orders: bool = True) -> State:
        return self._shop.state(with_orders=with_orders)

    def knows(self, report: Report) -> bool:
        """Tell whether a report names nothing that is still to be submitted or configured."""
        shop, name = self._shop, report.task
        if not (machine := shop.machines.get(report.machine)):
            return False
        return name is None or bool(
            shop.orders.find(name) or naming.shared_load(shop, machine, name)
        )

    def whole_plan(self) -> list[Decision]:
        """Return every open order's present decision, in the order of the plan."""
        return self._shop.lists.whole_plan()

    def planned_loads(self) -> list[tuple[str, Load]]:
        """Return every open load with its machine, the fixed ones first and the rest by start."""
        return self._shop.lists.planned_loads()

    def snapshot(self) -> "Line":
        """Return a cheap copy that another thread can read while this line goes on."""
        twin = copy(self)
        twin._shop = self._shop.copy()
        return twin

    def _take_queued(self, report: Report, now: int) -> Step:
        """Live through the gap up to the report. Later ones may yet show that all was on time."""
        shop = self._shop
        steps.pass_time(shop, reports.own_time(shop, report) or now)
        reports.report_in_gap(shop, report)
        steps.unlist_ended(shop)
        shop.output.place(lambda order: (order, order.ran))
        return shop.take_step()

    def _publish(self, lists: list[Assignments], *, connected: bool = False) -> Step:
        shop = self._shop
        shop.output.add(*lists)
        next_loads.publish(shop, unchanged_too=connected)
        known = shop.orders.counts
        counts: dict[str, int] = {status: known.get(status, 0) for status in _STATUSES}
        if self.summary and not (shop.orders.changed or shop.machines.changed):
            margin = self.summary.margin
        else:
            margin = policy_of(shop).present_margin(shop)
        # The frontier also narrows as loads start, which alone is not worth a message.
        frontier = shop.plan.schedule.frontier
        if self.summary and not shop.orders.changed:
            frontier = self.summary.frontier
        summary = Summary(shop.output.seq, counts, frontier, margin)
        if not self.summary or self.summary[1:] != summary[1:]:
            self.summary = summary
            shop.output.add(summary)
        self.wake = self._next_wake()
        return shop.take_step()

    def _next_wake(self) -> int | None:
        shop = self._shop
        times = [shop.lists.next_due, next_loads.wake(shop)]
        for machine in shop.machines.all():
            times.append(machine.back if machine.stopped else delays.next_look(shop, machine))
        return min(filter(None, times), default=None)
