"""A line's hours and an exhaustive scheduler, which share no code with taktd's.

Times are whole minutes. The line is open for the first `open_for` minutes of every hour.
"""

from functools import cache
from itertools import combinations, count


class Reference:
    def __init__(self, duration, open_for=60, pauses=True, own_hours=None):
        """`own_hours` gives a machine the first so many minutes of every hour."""
        self.duration, self.open_for, self.pauses = duration, open_for, pauses
        self.own_hours, self.entries, self._runs = own_hours or {}, {}, {}

    def book(self, name, entry):
        """An entry is (kind, start, end, machine), or None to remove it."""
        self.entries = {key: e for key, e in (self.entries | {name: entry}).items() if e}
        self._runs = {}

    def run(self, machine, time):
        """Return the start and the end of a task begun there as soon as possible."""
        if (machine, time) not in self._runs:
            ends = ((start, self._end(machine, start)) for start in count(time))
            self._runs[machine, time] = next(run for run in ends if run[1])
        return self._runs[machine, time]

    def feasible(self, windows, free):
        names = sorted(free)

        @cache
        def search(left, times):
            for index, (release, due) in enumerate(left):
                if index and left[index - 1] == (release, due):
                    continue
                ends = [self.run(n, max(release, t))[1] for n, t in zip(names, times, strict=True)]
                if min(ends) > due:
                    return False
                rest = left[:index] + left[index + 1 :]
                for number, end in enumerate(ends):
                    if end <= due and search(rest, (*times[:number], end, *times[number + 1 :])):
                        return True
            return not left

        return search(tuple(sorted(windows)), tuple(free[name] for name in names))

    def fewest_late(self, orders, free, firm=()):
        """`orders` has (priority, windows). Return the least late counts, by priority."""
        levels = sorted({priority for priority, _ in orders}, reverse=True)
        choices = [c for n in range(len(orders) + 1) for c in combinations(range(len(orders)), n)]
        costs = [([sum(orders[n][0] == p for n in late) for p in levels], late) for late in choices]
        for cost, late in sorted(costs):
            kept = [w for n, (_, windows) in enumerate(orders) if n not in late for w in windows]
            if self.feasible([*firm, *kept], free):
                return {level: n for level, n in zip(levels, cost, strict=True) if n}
        return None

    def _end(self, machine, start):
        left = self.duration
        for minute in count(start):
            state = self._state(machine, minute)
            if state == "alone" or (state == "closed" and (minute == start or not self.pauses)):
                return None
            if not (left := left - (state == "open")):
                return minute + 1
        return None

    def _state(self, machine, minute):
        booked = {(e[0], e[3]) for e in self.entries.values() if e[1] <= minute < e[2]}
        if ("closed", machine) in booked:
            return "alone"
        if ("closed", None) in booked:
            return "closed"
        if booked & {("open", None), ("open", machine)}:
            return "open"
        if minute % 60 >= self.open_for:
            return "closed"
        return "open" if minute % 60 < self.own_hours.get(machine, 60) else "alone"
