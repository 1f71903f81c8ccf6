"""Lets half-empty loads wait for more, as long as no deadline suffers.

One furnace for 10 pieces, 4 hours a load, at least 8 pieces wanted. A may wait until 12:

    A 3[0, 30]                    A@12   it has waited long enough
    A 3[0, 10]                    A@6    any later, and it would miss its deadline
    A 3[0, 30] and B 9[0, 30]     B@0, then A@12, if B has another recipe
"""

from typing import Literal, NamedTuple, TypeAlias

from carlier._loads.machines import Machines
from carlier._loads.schedule import (
    Contents,
    Row,
    end_if_begun,
    latest_starts,
    quantity_of,
    release_of,
)

Waits: TypeAlias = Literal["max_wait", "promise", "closing"]
"""What will end a load's wait, if nothing fills it first."""

# A load may go ahead of at most this many that wait.
_MOST_PASSED = 8


class Patience(NamedTuple):
    min_fill: float
    notice: int
    """A load that must start before its machine closes leaves this much time for that."""


def let_wait(
    machines: Machines, free: int, lane: list[Row], patience: Patience
) -> list[tuple[Row, Waits | None]]:
    """`lane` holds one machine's loads, each as early as it can be."""
    wishes = [_wish(row[3], row[2], patience) for row in lane] if patience.min_fill else []
    if all(wish <= row[0] for wish, row in zip(wishes, lane, strict=False)):
        return [(row, None) for row in lane]
    return _Lane(machines, free, lane, patience, max(wishes)).timed()


def _wish(contents: Contents, machine: int, patience: Patience) -> int:
    """Return when a load would start if nothing were in its way, or pressed it."""
    release, size = release_of(contents), contents[0].kind.sizes[machine]
    if quantity_of(contents) / size >= patience.min_fill:
        return release
    return max(release, min(p.release if p.wait_until is None else p.wait_until for p in contents))


class _Lane:
    """Invariant: from `_time` on, each `_coming` load can start by its entry in `_latest`."""

    def __init__(
        self, machines: Machines, free: int, lane: list[Row], patience: Patience, last_wish: int
    ) -> None:
        self._machines, self._time, self._patience = machines, free, patience
        self._machine, self._coming = lane[0][2], lane.copy()
        self._latest = latest_starts(
            machines, lane, end_if_begun(machines, lane, max(free, last_wish))
        )

    def timed(self) -> list[tuple[Row, Waits | None]]:
        timed: list[tuple[Row, Waits | None]] = []
        while self._coming:
            start, waits = self._start(self._coming[0][3], self._latest[0])
            if waits and self._lets_one_pass(start):
                start, waits = self._start(self._coming[0][3], self._latest[0])
            contents = self._coming.pop(0)[3]
            del self._latest[0]
            start, self._time = self._machines.run(self._machine, start, contents[0].kind.duration)
            timed.append(((start, self._time, self._machine, contents), waits))
        return timed

    def _start(self, contents: Contents, latest: int) -> tuple[int, Waits | None]:
        """Return when a load would start if it were next, and why not sooner."""
        machines, machine, duration = self._machines, self._machine, contents[0].kind.duration
        first = machines.run(machine, max(self._time, release_of(contents)), duration)[0]
        if (wish := _wish(contents, machine, self._patience)) <= first:
            return first, None
        moments: list[tuple[float, Waits]] = [
            (
                machines.last_before_closing(machine, first, duration) - self._patience.notice,
                "closing",
            ),
            (wish, "max_wait"),
            (latest, "promise"),
        ]
        start, waits = min(moments, key=lambda moment: moment[0])
        return (int(start), waits) if start > first else (first, None)

    def _lets_one_pass(self, head_start: int) -> bool:
        """Put first a later load that would start sooner than the one that waits, if any."""
        machines, coming, latest = self._machines, self._coming, self._latest
        later = range(1, min(len(coming), 1 + _MOST_PASSED))
        for start, position in sorted((self._start(coming[n][3], latest[n])[0], n) for n in later):
            if start >= head_start:
                break
            rows, time = [], self._time
            for *_, contents in [coming[position], *coming[:position]]:
                ready = max(time, release_of(contents))
                begins, time = machines.run(self._machine, ready, contents[0].kind.duration)
                rows.append((begins, time, self._machine, contents))
            limits = latest_starts(machines, rows, latest[position + 1])
            if time <= limits[-1] and all(row[1] <= row[3][0].deadline for row in rows):
                coming[: position + 1], latest[: position + 2] = rows, limits
                return True
        return False
