"""The state machine that the daemon, replay and the fault simulation all drive.

`handle` takes a request and the time, and returns what changed and what to send. The driver owes
the line a `Tick` at each `wake`, in order and before any later request, or else a `Resume`.
"""

from copy import copy
from typing import get_args

from taktd.line import orders, recovery
from taktd.line.events import Decision, Event, Refusal, Step, Summary, WholePlan, Withdrawn
from taktd.line.lists import Lists
from taktd.line.optimising import Optimising
from taktd.line.policy import Policy
from taktd.line.promising import Promising
from taktd.line.records import Cause, History, Machine, State, Status
from taktd.line.requests import (
    Amend,
    Cancel,
    Get,
    Quote,
    Report,
    Request,
    Resume,
    Retire,
    Submit,
)
from taktd.line.settings import Settings
from taktd.line.shop import Shop
from taktd.line.tracking import Clock, Reports, Tracking

_POLICIES: dict[str, Policy] = {
    "defer": Promising(rejects=False),
    "reject": Promising(rejects=True),
    "fewest-late": Optimising("late-count"),
    "least-tardiness": Optimising("tardiness"),
}
_TRACKINGS: dict[str, Tracking] = {"clock": Clock(), "reports": Reports()}
_STATUSES: tuple[Status, ...] = get_args(Status)
_ENDED = ("rejected", "cancelled", "done")


def new_state(settings: Settings) -> State:
    return State(settings, 0, 0, {}, tuple(map(Machine, settings.machines)), ())


class Line:
    """The first request must be a `Resume`."""

    def __init__(self, state: State, history: History) -> None:
        self._shop = Shop(state, history)
        self._lists = Lists(self._shop)
        self._summary: Summary | None = None
        self.wake: int | None = None
        """When the line next needs a tick."""

    @property
    def settings(self) -> Settings:
        return self._shop.settings

    @property
    def now(self) -> int:
        return self._shop.now

    @property
    def open_tasks(self) -> int:
        return len(self._shop.tasks)

    @property
    def summary(self) -> Summary | None:
        return self._summary

    @property
    def lists_last_until(self) -> int | None:
        """How long the machines can go on without a tick before one lacks its next task."""
        return self._lists.next_due

    def state(self, *, with_tasks: bool = True) -> State:
        shop = self._shop
        ended = {status: shop.counts[status] for status in _ENDED}
        tasks = tuple(shop.tasks.values()) if with_tasks else ()
        return State(shop.settings, shop.now, shop.seq, ended, tuple(shop.machines.values()), tasks)

    def snapshot(self) -> "Line":
        """Return a cheap copy that another thread can read while this line goes on."""
        twin = copy(self)
        twin._shop = self._shop.fork()
        twin._lists = self._lists.fork(twin._shop)
        return twin

    def whole_plan(self) -> list[Decision]:
        """Return every open task's present decision, in the order of the plan."""
        shop, placed = self._shop, self._lists.placements()
        waiting = [task_id for task_id in shop.tasks if task_id not in placed]
        tasks = map(shop.tasks.__getitem__, [*placed, *waiting])
        return [Decision(task, "get", task.seq, placed.get(task.id)) for task in tasks]

    def handle(self, request: Request, now: int) -> Step:
        shop = self._shop
        shop.step = Step()
        if isinstance(request, Retire):
            return self._retire(now)
        if isinstance(request, Resume):
            shop = self._resume(request, now)
        else:
            self._advance(now)
            if isinstance(request, Report):
                self._hear(request)
        self._tracking.chase(shop)
        self._settle(shop)
        if isinstance(request, Submit | Amend | Cancel):
            self._place_faults()

        match request:
            case Submit():
                self._submit(shop, request, "submit")
            case Amend():
                orders.amend(shop, self._policy, request)
                self._settle(shop, answered=True)
            case Cancel():
                orders.cancel(shop, self._policy, request)
                self._settle(shop)
            case Get(id=str(task_id)):
                if task := orders.find(shop, task_id, request.request_id):
                    shop.answer(task, "get", request.request_id)

        lists = self._lists.refresh(everything=isinstance(request, Amend | Resume))
        events = shop.step.events = _place(shop, self._lists)
        if isinstance(request, Quote):
            events += self._quote(request)
        elif isinstance(request, Get) and request.id is None:
            events.append(WholePlan(shop.seq, self.whole_plan(), request.request_id))
        events += (
            self._lists.latest() if isinstance(request, Resume) and request.connected else lists
        )
        events += self._summarise()
        self.wake = self._next_wake()
        return shop.step

    @property
    def _policy(self) -> Policy:
        return _POLICIES[self._shop.settings.policy]

    @property
    def _tracking(self) -> Tracking:
        return _TRACKINGS[self._shop.settings.tracking]

    def _advance(self, now: int) -> None:
        """Fix what the machines were told to start by now, and end what is over."""
        shop = self._shop
        shop.now = max(now, shop.now)
        floor = shop.floor
        for machine in list(shop.machines.values()):
            if machine.down and machine.until is not None and machine.until <= shop.now:
                shop.put_machine(machine := machine._replace(down=False))
            if machine.upcoming and machine.upcoming[0].start < floor:
                due = [run for run in machine.upcoming if run.start < floor]
                # After a list was lost, two machines can have been told of the same task.
                fresh = tuple(r for r in due if r.id in shop.tasks and r.id not in shop.fixed_on)
                upcoming = machine.upcoming[len(due) :]
                shop.put_machine(machine._replace(fixed=machine.fixed + fresh, upcoming=upcoming))
                for run in () if shop.upset else fresh:
                    shop.plan.take(shop.job(shop.tasks[run.id]))
        self._tracking.complete(shop)

    def _settle(self, shop: Shop, *, answered: bool = False) -> None:
        """Bring the plan up to date, and tell the tasks whose standing changed."""
        if not shop.upset:
            shop.plan.free = shop.free_times()
            if shop.plan.starts and shop.plan.starts[0] < shop.plan.free[0]:
                shop.disturb("outage")
        if cause := shop.upset:
            shop.upset = None
            self._policy.replan(shop, cause)
        shop.announce_revisions(into_answers=answered)

    def _place_faults(self) -> None:
        """Place the decisions that a fault has just caused, before a request changes the plan."""
        shop = self._shop
        if any(isinstance(e, Decision) and e.task.id in shop.tasks for e in shop.step.events):
            trial = shop.fork()
            lists = self._lists.fork(trial)
            lists.refresh(everything=True)
            trial.step.events = shop.step.events
            _place(trial, lists)

    def _submit(self, shop: Shop, request: Submit | Quote, cause: Cause) -> None:
        for order in request.orders:
            orders.submit(shop, self._policy, order, cause)
        if shop.upset:
            self._settle(shop, answered=True)

    def _quote(self, request: Quote) -> list[Event]:
        trial = self._shop.fork()
        lists = self._lists.fork(trial)
        self._submit(trial, request, "quote")
        lists.refresh()
        return [
            event._replace(seq=self._shop.seq) if isinstance(event, Decision) else event
            for event in _place(trial, lists)
            if isinstance(event, Refusal) or (isinstance(event, Decision) and event.answers)
        ]

    def _hear(self, report: Report) -> None:
        shop = self._shop
        machine = shop.machines.get(report.machine)
        if not machine:
            message = f"no machine {report.machine!r}; this line has {', '.join(shop.machines)}"
            return shop.refuse("unknown_machine", message, report.task, report.request_id)
        if report.once:
            if shop.recall(report.once):
                return None
            shop.remember(report.once)
        if report.event == "down":
            until = report.until
            repeated = until == machine.until and (machine.down or (until or shop.now) < shop.now)
            if not repeated:
                # A stop that is already over still cut the running task short.
                shop.put_machine(Machine(machine.name, until is None or until > shop.now, until))
                shop.disturb("breakdown")
        elif report.event != "up":
            self._tracking.hear(shop, report)
        elif machine.down:
            shop.put_machine(machine._replace(down=False, until=None))
            shop.disturb("breakdown")
        return None

    def _resume(self, request: Resume, now: int) -> Shop:
        # Starting from the stored state alone makes a reconnect and a restart decide alike.
        shop = self._shop = Shop(self.state(), self._shop.history)
        self._lists = Lists(shop)
        if request.connected:
            self._summary = None
        recovery.revert_lists(shop, request.heard)
        if request.clock_step:
            self._advance(now - request.clock_step)
            recovery.step_clock(shop, request.clock_step)
        self._advance(now)
        if request.settings:
            recovery.reconfigure(shop, request.settings)
            shop.upset = "reconfigured"
        elif not request.heard and recovery.keep_published_order(shop):
            shop.upset = None
        return shop

    def _retire(self, now: int) -> Step:
        shop = self._shop
        self._advance(now)
        for name in list(shop.machines):
            shop.drop_machine(name)
            shop.step.events.append(Withdrawn(name))
        for task in list(shop.tasks.values()):
            ended = shop.close(task._replace(promised=None, reason=None, data=None), "cancelled")
            shop.announce(ended, "reconfigured")
        shop.step.events.append(Withdrawn(None))
        self.wake = None
        return shop.step

    def _summarise(self) -> list[Summary]:
        shop, plan = self._shop, self._shop.plan
        counts: dict[str, int] = {status: shop.counts[status] for status in _STATUSES}
        frontier = None
        if len(plan.free) == 1 and not shop.overloaded:
            frontier = plan.frontier if plan.order else (0, 0)
        if self._summary and self._summary[1:] == (counts, frontier):
            return []
        self._summary = Summary(shop.seq, counts, frontier)
        return [self._summary]

    def _next_wake(self) -> int | None:
        shop, tracking = self._shop, self._tracking
        times = [self._lists.next_due]
        for machine in shop.machines.values():
            times += [tracking.wake(shop, machine), machine.until if machine.down else None]
        return min(filter(None, times), default=None)


def _place(shop: Shop, lists: Lists) -> list[Event]:
    """Complete the step's decisions with the plan as it now stands."""
    events = shop.step.events
    # Past a few look-ups, each of which may scan the plan, one pass over it is cheaper.
    few = 20 if shop.overloaded else max(20, len(shop.tasks) // 50)
    placed = lists.placements() if len(events) > few else {}
    for index, event in enumerate(events):
        if isinstance(event, Decision) and not event.placement:
            task, placement = event.task, event.task.ran
            current = shop.tasks.get(task.id)
            if current and task.status != "rejected":
                placement = placed.get(task.id) or lists.placement(current)
                task = current if current.seq == task.seq else task
            events[index] = event._replace(task=task, placement=placement)
    return events
