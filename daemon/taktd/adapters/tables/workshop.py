"""The machines on which a file is planned: a bare number of them, or a configured line."""

from collections.abc import Callable
from dataclasses import dataclass

from carlier import ClosedTimes
from taktd.core.lots import Quantity, cycles_for
from taktd.core.time.timekeeper import Timekeeper
from taktd.formats.times import EARLIEST, LATEST


def count_parts(quantity: Quantity | None, capacity: Quantity) -> int:
    return 1 if quantity is None else cycles_for(quantity, capacity)


@dataclass(frozen=True, slots=True)
class Workshop:
    """Always open. It also maps a plan's times to the engine's, and back."""

    machines: int
    capacity: Quantity

    @property
    def next_start(self) -> Callable[[int], int] | None:
        return None

    @property
    def closed(self) -> list[ClosedTimes] | None:
        return None

    @property
    def counts_working_time(self) -> bool:
        return False

    def machine_name(self, machine: int) -> str:
        return str(machine + 1)

    def window(self, release: int, deadline: int) -> tuple[int, int]:
        return release, deadline

    def span(self, start: int, end: int) -> tuple[int, int]:
        return start, end

    def with_margin(self, end: int) -> int:
        """Return the date that could be promised for work that ends at `end`."""
        return end

    def earliest_end(self, release: int, duration: int, quantity: Quantity | None) -> int:
        """Return a date that an order cannot beat, even with all machines to itself."""
        rounds = count_parts(quantity, self.capacity * self.machines)
        start = self.window(release, release)[0]
        start = self.next_start(start) if self.next_start else start
        return self.with_margin(self.span(start, start + rounds * duration)[1])


@dataclass(frozen=True, slots=True)
class LineWorkshop(Workshop):
    """Keeps a line's hours, by the daemon's own timekeeper."""

    time: Timekeeper
    margin: int

    @property
    def next_start(self) -> Callable[[int], int] | None:
        return self.time.axis.next_start

    @property
    def closed(self) -> list[ClosedTimes] | None:
        return self.time.closed_times(self.time.settings.machines)

    @property
    def counts_working_time(self) -> bool:
        return self.time.calendar is not None and self.time.settings.breaks == "pause"

    def machine_name(self, machine: int) -> str:
        return self.time.settings.machines[machine]

    def window(self, release: int, deadline: int) -> tuple[int, int]:
        # A file's dates may lie in more years than a line's calendar covers.
        due = self.time.before(min(max(deadline, EARLIEST), LATEST), self.margin)
        return self.time.axis.of(release), self.time.axis.of(due)

    def span(self, start: int, end: int) -> tuple[int, int]:
        return self.time.axis.start(start), self.time.axis.end(end)

    def with_margin(self, end: int) -> int:
        return self.time.after(end, self.margin)
