"""Least total tardiness, as tasks come and go.

Whatever the starts, it is best to give each to the most urgent job that is released by then. So a
change first hands the slots on in that way, and only the starts are left for a search to improve.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from heapq import heapreplace

from carlier._feasibility.decide import decide, sequence
from carlier._model import DEADLINE, KEY, RELEASE, Job
from carlier._overload.bounds import tardiness_in_slots
from carlier._overload.layers import Incumbent
from carlier._overload.tardiness import least_tardiness
from carlier._problem import Budget
from carlier._revising import beams
from carlier._revising.book import Order
from carlier._revising.lineup import Lineup
from carlier._revising.optimiser import FULL_DOUBT, Optimiser, Span

# How many rounds of the machines a delay is followed, to see whether it harms a job.
_ROUNDS_FOLLOWED = 8
# A doubt weighs by the tardiness that was added, up to this many durations.
_MOST_DOUBTED = 3


class LeastTardiness(Optimiser):
    def __init__(self, lineup: Lineup) -> None:
        super().__init__(lineup)
        self._clash = False
        """Whether the jobs are known not to fit all together."""

    def note_started(self, job: Job) -> None:
        self._clash = False

    def mend(self, leaving: list[list[Job]], free: list[int], arriving: list[Order]) -> None:
        lineup = self.lineup
        if leaving or free != lineup.free:
            self._clash = False
        gone = [job for jobs in leaving for job in jobs]
        if free == lineup.free:
            for job in gone:
                self._remove(job)
        else:
            # Those that left have begun, if off the plan, so their slots are not for others.
            last_free = max(free[-1], lineup.free[-1])
            stop = max([bisect_right(lineup.starts, last_free), *map(lineup.index, gone)])
            lineup.drop_started(gone, free)
            lineup.retime(0, stop + len(free))
            self.doubt(free[0])
        for jobs in leaving:
            self.strike(jobs)
        for order in arriving:
            self.book.enter(order)
            for job in order.parts:
                self._insert(job)

    def solve(self, budget: Budget, *, afresh: bool = False) -> None:
        lineup, keep = self.lineup, self.book.kept_keys()
        problem = lineup.problem(jobs := self.book.jobs(), lineup.free)
        slots, bound = decide(problem, problem.jobs), 0
        if slots is None:
            slots, bound = least_tardiness(problem, keep, budget)
        trial = lineup.copy()
        trial.replace(0, len(trial.order), _originals(slots.order, jobs))

        def score(lineup: Lineup) -> tuple[int, int]:
            return lineup.tardiness(), sum(map(lineup.is_late.__getitem__, keep))

        if afresh or score(trial) < score(lineup):
            self.lineup = trial
        self.proved, self._clash = self.lineup.tardiness() == bound, bound > 0

    def check_bound(self) -> None:
        lineup = self.lineup
        bound = tardiness_in_slots(lineup.problem(lineup.order, lineup.free))
        self.proved = lineup.tardiness() == bound

    def size_of(self, span: Span) -> int:
        return len(span.slots_near(self.lineup.starts, len(self.lineup.free)))

    def improve(self, span: Span, turn: int, budget: Budget) -> tuple[int, int]:
        lineup, duration = self.lineup, self.lineup.duration
        slots = span.slots_near(lineup.starts, len(lineup.free))
        first, stop = slots.start, slots.stop
        problem = lineup.problem(jobs := lineup.order[first:stop], lineup.free_at(first))
        unavoidable = sum(max(0, release + duration - due) for due, _, release in problem.jobs)
        problem.jobs[:] = sorted((max(due, r + duration), key, r) for due, key, r in problem.jobs)
        if not (held := lineup.tardiness(first, stop) - unavoidable):
            return 0, 0
        best = Incumbent([], 2 * held, 0)
        beams.less_tardiness(problem, best, turn, budget)
        found = best.cost
        if found < held:
            trial = lineup.copy()
            moved = trial.replace(first, stop, _originals(best.order, jobs))
            found = held + trial.tardiness(0, moved) - lineup.tardiness(0, moved)
            self.lineup = trial if found < held else lineup
        self.proved = len(slots) == len(lineup.order) and min(found, held) == best.bound
        return found, held

    def finish(self) -> None:
        """Test more and more of the jobs around a late one, until they clash or all fit."""
        lineup = self.lineup
        if self.proved or self._clash or any(map(lineup.is_hopeless, lineup.order[:1])):
            return
        late, reach = next(lineup.late_slots(), None), 2 * len(lineup.free)
        while late is not None:
            jobs = lineup.order[max(0, late - reach) : late + reach]
            if not (slots := sequence(jobs, lineup.duration, lineup.free, lineup.next_start)):
                self._clash = True
                return
            if len(jobs) == len(lineup.order):
                lineup.replace(0, len(jobs), slots.order)
                break
            reach *= 3
        self.proved = True

    def _insert(self, job: Job) -> None:
        """Each slot takes the more urgent of its own job and the one left over, up to idle time."""
        lineup = self.lineup
        order, starts, duration = lineup.order, lineup.starts, lineup.duration
        machines, first = len(lineup.free), None
        slot = arrival = bisect_left(starts, job[RELEASE])
        before = lineup.tardiness(arrival)
        while slot < len(order):
            other = order[slot]
            # Only a job that starts at its release, or after a break, can follow idle time.
            if (
                (other[RELEASE] == starts[slot] or lineup.next_start)
                and (slot < machines or starts[slot - machines] + duration < starts[slot])
                and self._takes_idle_time(job, slot)
            ):
                break
            if job < other:
                order[slot], job = job, other
                first = slot if first is None else first
            slot += 1
        first = slot if first is None else first
        order.insert(slot, job)
        starts.insert(slot, 0)
        stop = lineup.retime(first, slot + 1)
        # One more job cannot lower the least tardiness, so one that adds none leaves no doubt.
        if next(lineup.late_slots(first, stop), None) is not None:
            added = min(_MOST_DOUBTED * duration, max(0, lineup.tardiness(arrival) - before))
            self.doubt(starts[first], 1 + FULL_DOUBT * added // duration)

    def _takes_idle_time(self, job: Job, slot: int) -> bool:
        """Tell whether a job should start in the idle time before a slot, and delay the rest."""
        lineup = self.lineup
        free, duration, start = lineup.free_at(slot), lineup.duration, lineup.starts[slot]
        if (sooner := lineup.allowed(max(free[0], job[RELEASE]))) >= start:
            return False
        if start + duration > job[DEADLINE]:
            return True
        heapreplace(free, sooner + duration)
        stop = slot + _ROUNDS_FOLLOWED * len(free)
        for other, start in zip(lineup.order[slot:stop], lineup.starts[slot:stop], strict=True):
            end = max(start, free[0]) + duration
            if free[0] > start and end > other[DEADLINE]:
                return False
            heapreplace(free, end)
        return True

    def _remove(self, job: Job) -> None:
        """The reverse: each slot that falls empty goes to the next job that is released by then."""
        lineup = self.lineup
        order, starts = lineup.order, lineup.starts
        first = empty = lineup.index(job)
        self.doubt(starts[first])
        for slot in range(first + 1, len(order)):
            if order[slot][RELEASE] <= starts[empty]:
                order[empty], empty = order[slot], slot
        del order[empty], starts[empty]
        lineup.retime(first, empty)


def _originals(order: Sequence[Job], jobs: Iterable[Job]) -> list[Job]:
    by_key = {job[KEY]: job for job in jobs}
    return [by_key[job[KEY]] for job in order]
