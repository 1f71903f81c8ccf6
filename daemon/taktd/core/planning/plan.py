"""The schedule of the unfixed parts: the witness that every promise can be kept.

Orders go in as records with real times. Starts and free times are on the engine's axis (see
`calendar`), and parts are known by their keys (see `lots`).
"""

from collections.abc import Iterable, Mapping
from copy import copy
from typing import TypeAlias

import carlier
from taktd.core.floor.machines import Machines
from taktd.core.lots import part_key, serial_of
from taktd.core.planning.shut_out import ShutOut
from taktd.core.planning.solver import Place, Rolling, Solver, Window, proof_against
from taktd.core.planning.timetable import Timetable
from taktd.core.records import Cause, Order
from taktd.core.time.timekeeper import Timekeeper

Obstacle: TypeAlias = carlier.Obstacle[int]
Slot: TypeAlias = tuple[int, int]
"""(key, start), on the engine's axis."""


class Plan:
    """Invariant: unless `outdated`, it holds the unfixed parts of every order that is not waiting.

    They are in the engine's rolling plan while all are on time. Under a policy that lets orders be
    late they may be in a timetable instead, which only that policy changes.
    """

    def __init__(self, time: Timekeeper, machines: Machines) -> None:
        self._time, self._machines = time, machines
        self._begin({}, [])
        self.outdated: Cause | None = "outage"
        """Why the policy must plan again before anything is decided. See `invalidate`."""
        self._can_follow = False

    def clear(self, free: Mapping[str, int]) -> None:
        """Begin a new plan, on these machines."""
        self._begin(free, self._as_listed() if self._time.hours.differ else [])

    def _begin(self, free: Mapping[str, int], earlier: list[Place]) -> None:
        self.outdated, self._can_follow = None, True
        self._free: Mapping[str, int] = free
        self.solver = Solver(self._time, free, lambda: earlier)
        """For making the plan. Once time has passed, use `solver_on`."""
        self._rolling = self.solver.empty_plan()
        self._timetable: Timetable | None = None
        self._listed: list[Place] = []
        self._started: set[int] = set()
        self.margins_spent = False
        self.short_of_margin: frozenset[int] | None = None
        """The serials of the orders that have spent some, where that is known."""
        self.shut_out = ShutOut()

    def copy(self, time: Timekeeper, machines: Machines) -> "Plan":
        twin = copy(self)
        twin._time, twin._machines, twin._rolling = time, machines, self._rolling.copy()
        twin._started, twin.shut_out = self._started.copy(), self.shut_out.copy()
        twin._timetable = self._timetable and self._timetable.copy()
        return twin

    # Orders as the engine sees them

    def keys(self, order: Order) -> list[int]:
        """Return those of the order's unfixed parts, ascending."""
        if not order.lot:
            return [] if order.id in self._machines.fixed_on else [part_key(order.serial)]
        fixed, before_first = set(self._machines.fixed_parts(order)), part_key(order.serial) - 1
        return [before_first + number for number in order.lot.numbers() if number not in fixed]

    def window(self, order: Order, due: int | None = None) -> tuple[int, int]:
        """Return its release and when it is due: at `due`, or a margin before its date."""
        of = self._time.axis.of
        due = due or self._time.before(order.promised or order.deadline, order.margin)
        return of(order.release or 0), of(due)

    def aims(self, orders: Iterable[Order]) -> list[Window]:
        return [
            (key, release, due)
            for order in orders
            for release, due in [self.window(order)]
            for key in self.keys(order)
        ]

    def promises(self, orders: Iterable[Order]) -> list[Window]:
        """As `aims`, but with no margins."""
        return self.aims(order._replace(margin=0) if order.margin else order for order in orders)

    # Reading

    @property
    def free(self) -> Mapping[str, int]:
        """The machines that it counts on, and when each comes free."""
        return self._free

    @property
    def holds_late_orders(self) -> bool:
        return self._timetable is not None

    @property
    def timetable(self) -> Timetable | None:
        return self._timetable

    @property
    def proved(self) -> bool:
        """Whether the latest refusal or earliest end has a proof."""
        return self._rolling.proved

    @property
    def frontier(self) -> tuple[int, int] | None:
        """The peak and the limit of Carlier's frontier, where that is the method in use."""
        if len(self._free) != 1 or self.holds_late_orders or self.solver.closed:
            return None
        return self._rolling.frontier if self._rolling else (0, 0)

    @property
    def first_closed(self) -> int | None:
        """When the first of the machines is next closed alone."""
        if not self.solver.closed:
            return None
        pairs = zip(self.solver.closed, self._free.values(), strict=True)
        return min((c.start for times, free in pairs if (c := times.after(free))), default=None)

    @property
    def names_machines(self) -> bool:
        """Whether closed times reach into it, so that a slot holds only on its own machine."""
        first = self.first_closed
        if first is None or not (last := self.schedule(-1)):
            return False
        return last[0][1] + self._time.axis.duration > first

    def schedule(self, first: int = 0, stop: int | None = None) -> list[Slot]:
        return (self._timetable or self._rolling).schedule(first, stop)

    def places(self, first: int = 0, stop: int | None = None) -> list[Place]:
        """Return the same parts as `schedule`, each with a machine on which its slot holds."""
        if self._timetable is None:
            return self.solver.places(self._rolling, first, stop)
        return self._timetable.places(first, stop)

    def windows(self, first: int = 0, stop: int | None = None) -> list[Window]:
        """Return the same parts as `schedule`, each with the window that it is planned in."""
        if self._timetable is None:
            return self._rolling.tasks(first, stop)
        return self._timetable.windows(first, stop)

    def snapshot(self, count: int) -> object:
        """Return a value that stays equal while the first `count` slots do."""
        return (self._timetable or self._rolling).snapshot(count)

    def index(self, key: int) -> int:
        return (self._timetable or self._rolling).index(key)

    def earliest_end(self, order: Order) -> int:
        """Return the earliest real time by which an order that is not in the plan could end."""
        fixed_end, (release, _) = self._machines.fixed_end(order), self.window(order)
        if not (count := len(self.keys(order))):
            return fixed_end
        return max(fixed_end, self._time.axis.end(self._rolling.earliest_end(release, count)))

    def room_for(self, order: Order, due: int) -> int:
        """Return how many of the order's unfixed parts could end by a real time."""
        keys, trial = self.keys(order), self._rolling
        if keys and keys[0] in trial:
            (trial := trial.copy()).remove_many(keys)
        return trial.room(*self.window(order, due), len(keys)) if keys else 0

    def proof_against(self, release: int, due: int, parts: int) -> Obstacle | None:
        """Return what is proved to shut out so many more parts with this window on the axis."""
        return proof_against(self._rolling, release, due, parts)

    def solver_on(self, free: Mapping[str, int]) -> Solver:
        """Return a solver for trying other orders or other machines."""
        return Solver(self._time, free, self._as_listed)

    # Piece by piece

    def add(self, order: Order) -> Obstacle | None:
        return self._rolling.add_many(self.keys(order), *self.window(order))

    def remove(self, order: Order, *, except_for: Order | None = None) -> None:
        """Drop an order's parts, or only those that a smaller version of it lacks."""
        kept = set(self.keys(except_for)) if except_for else ()
        self._rolling.remove_many([key for key in self.keys(order) if key not in kept])
        self.shut_out.discard(order.serial)
        release, due = self.window(order)
        self.shut_out.note_room(max(release, min(self._free.values(), default=0)), due)

    def tighten(self, order: Order, due: int) -> Obstacle | None:
        """Plan an order to an earlier date on the axis, or return what is in the way."""
        return self._rolling.tighten_many(self.keys(order), due)

    def tighten_all(self, dues: Mapping[int, int]) -> bool:
        """As `tighten`, for orders by serial: all or none. With closed times, a no is no proof."""
        windows = [(key, at, dues.get(serial_of(key), due)) for key, at, due in self.windows()]
        rolling = self.solver_on(self._free).plan_without_search(windows)
        self._rolling = self._rolling if rolling is None else rolling
        return rolling is not None

    def note_lists(self, head: list[Place]) -> None:
        """The machines were told this in place of the first slots, and time will follow it."""
        self._listed = head

    def start(self, key: int) -> None:
        """Note that a part became fixed where its list had it. `advance` follows."""
        self._started.add(key)
        self.shut_out.discard(serial_of(key))

    def advance(self, free: Mapping[str, int]) -> None:
        """Follow time as it passes. If the unfixed orders no longer fit, the plan is outdated."""
        if self.outdated:
            return
        free = {name: free[name] for name in self._free}
        if free == self._free and not self._started:
            return
        self._free, started, self._started = free, self._started, set()
        follow = self._advance_rolling if self._timetable is None else self._advance_timetable
        if free and not follow(started):
            self.invalidate("outage")

    def _advance_rolling(self, started: set[int]) -> bool:
        if self._rolling.advance([*self._free.values()], sorted(started)):
            return True
        if not self.solver.closed or self._rolling.proved:
            return False
        windows = [window for window in self.windows() if window[0] not in started]
        rolling = self.solver_on(self._free).plan(windows)
        self._rolling = self._rolling if rolling is None else rolling
        return rolling is not None

    def _advance_timetable(self, started: set[int]) -> bool:
        assert self._timetable
        holds = self._timetable.advance(self._free, started, self._listed)
        self._listed = self._timetable.places(0, 1) if self._listed else []
        return holds

    def _as_listed(self) -> list[Place]:
        listed = {key for key, _, _, _ in self._listed}
        return self._listed + [place for place in self.places() if place[0] not in listed]

    # After a disturbance

    def can_follow(self, free: Mapping[str, int]) -> bool:
        """Tell whether what it holds is of use on these machines, even if it is outdated."""
        same_machines = bool(free) and free.keys() == self._free.keys()
        return self._can_follow and same_machines and self._timetable is None

    def holds(self, key: int) -> bool:
        return key in self._rolling

    @property
    def size(self) -> int:
        return len(self._rolling)

    def would_follow(self, free: Mapping[str, int], gone: list[int], aims: list[Window]) -> bool:
        """As `follow`, but change nothing."""
        return self._rolling.copy().advance([free[name] for name in self._free], gone, aims)

    def follow(self, free: Mapping[str, int], gone: list[int], aims: list[Window]) -> bool:
        """Drop the parts that are gone, take these windows, and be up to date. Or say no."""
        free = {name: free[name] for name in self._free}
        last_gone = max(map(self._rolling.index, gone), default=0)
        starts = [start for _, start in self.schedule(last_gone, last_gone + 1)]
        if not self._rolling.advance([*free.values()], gone, aims):
            return False
        room_until = max([*self._free.values(), *starts])
        self._free, self.outdated, self._started, self._listed = free, None, set(), []
        self.solver = self.solver_on(free)
        self.note_room_until(room_until)
        # A part may have started sooner than any machine was counted on, and so be on time.
        for key in gone:
            self.shut_out.discard(serial_of(key))
        return True

    def note_room_until(self, end: int) -> None:
        """Let the orders be tried again that were shut out by anything up to then."""
        self.shut_out.note_room(min(self._free.values()), end + 1)

    # Afresh

    def invalidate(self, cause: Cause) -> None:
        """Ask for a new plan. The first fault is the one that is blamed."""
        if self.outdated in (None, "replanned"):
            self.outdated = cause
        self._can_follow &= cause != "calendar"

    def blame(self, cause: Cause) -> None:
        """As `invalidate`, but for a cause that overrides an earlier one."""
        self.outdated, self._can_follow = cause, False

    def make_again_with(self, solver: Solver) -> None:
        """Let `fill` use a solver for the present free times, and what that has found."""
        self.solver = solver
        self.shut_out = ShutOut()

    def fill(self, windows: list[Window]) -> bool:
        """Hold just these, if they can all be on time. Otherwise change nothing."""
        rolling = self.solver.plan(windows)
        if rolling is not None:
            self._rolling = rolling
        return rolling is not None

    def hold(self, rolling: Rolling, *, margins_spent: bool) -> None:
        """Take a schedule that `solver` has made."""
        self._rolling, self.margins_spent = rolling, margins_spent

    def fill_with_less_margin(self, windows: list[Window]) -> None:
        """Hold windows that are known to fit, of which some have given up part of their margin."""
        self.margins_spent = fitted = self.fill(windows)
        self.short_of_margin = None
        assert fitted, "the caller has a witness"

    def set_timetable(self, timetable: Timetable) -> None:
        self._timetable = timetable
