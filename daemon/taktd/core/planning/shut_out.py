"""The deferred orders that are known not to fit, so that they are not tried again in vain."""

from bisect import bisect_left, insort
from typing import TypeAlias

from taktd.core.planning.demands import Obstacle

_Entry: TypeAlias = tuple[int, int, int]
"""(start, end, serial)."""

# Nobody may ask for the freed orders for years, so only this many more than the rest are named.
_MOST_FREED = 1000


def stretch_of(obstacle: Obstacle, release: int, last_start: int) -> tuple[int, int]:
    """Return the time in which room must appear, before an order can start between these times."""
    if obstacle.size:
        return min(obstacle.release, obstacle.start), obstacle.end
    # It would be late even alone. Only a machine that comes free sooner can help, if anything can.
    return (release, last_start + 1) if release <= last_start else (0, 0)


class ShutOut:
    """For each order, by serial, the stretch of time that was in its way. Times are on the axis."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._entries: dict[int, _Entry] = {}
        self._by_length: dict[int, list[_Entry]] = {}
        """Ascending, under the number of bits in their length: that bounds how far one reaches."""
        self._freed: set[int] | None = None

    def copy(self) -> "ShutOut":
        twin = ShutOut()
        twin._entries = self._entries.copy()
        twin._by_length = {bits: entries.copy() for bits, entries in self._by_length.items()}
        twin._freed = None if self._freed is None else self._freed.copy()
        return twin

    def __contains__(self, serial: int) -> bool:
        return serial in self._entries

    def add(self, serial: int, start: int, end: int) -> None:
        self._drop(serial)
        self._entries[serial] = entry = (start, end, serial)
        insort(self._by_length.setdefault((end - start).bit_length(), []), entry)

    def discard(self, serial: int) -> None:
        if self._drop(serial):
            self.try_again(serial)

    def note_room(self, release: int, due: int) -> None:
        """A part with this window has left the plan. Free the orders whose stretch it reached."""
        for bits, entries in self._by_length.items():
            near = slice(bisect_left(entries, (release - 2**bits,)), bisect_left(entries, (due,)))
            freed = [serial for _, end, serial in entries[near] if end > release]
            entries[near] = [entry for entry in entries[near] if entry[1] <= release]
            for serial in freed:
                del self._entries[serial]
            if self._freed is not None:
                self._freed.update(freed)

    def try_again(self, serial: int) -> None:
        """Count an order that is not shut out among the freed."""
        if self._freed is not None:
            self._freed.add(serial)
            if len(self._freed) > len(self._entries) + _MOST_FREED:
                self._freed = None

    def take_freed(self) -> set[int] | None:
        """Return the orders that were freed since the last call, or None if any may have been."""
        freed, self._freed = self._freed, set()
        return freed

    def _drop(self, serial: int) -> bool:
        if entry := self._entries.pop(serial, None):
            entries = self._by_length[(entry[1] - entry[0]).bit_length()]
            del entries[bisect_left(entries, entry)]
        return entry is not None
