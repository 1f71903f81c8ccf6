"""A proof of "no" around closed times: let each take whichever machine suits the orders best.

That leaves identical machines whose number changes with time, and for those barriers are exact.
Every real schedule is one of theirs, so if they find none, there is none.
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush, heapreplace, merge
from operator import itemgetter

from carlier._feasibility.barriers import patience_for
from carlier._loads.machines import Machines
from carlier._loads.schedule import Pieces
from carlier._model import DEADLINE, RELEASE, Job


def lacks_capacity(machines: Machines, orders: Sequence[Pieces], free: list[int]) -> bool:
    """Tell whether they are proved not to fit. It knows only loads of one order and one length."""
    if machines.share or len({order.kind.duration for order in orders}) != 1:
        return False
    jobs = [o[:3] for o in orders for _ in range(0, o.quantity, max(o.kind.sizes))]
    return _do_not_fit(machines, jobs, free, orders[0].kind.duration)


def _do_not_fit(machines: Machines, jobs: list[Job], free: list[int], duration: int) -> bool:
    arrivals = sorted(jobs, key=itemgetter(RELEASE))
    next_start = machines.next_start
    count, patience, floor = len(jobs), patience_for(jobs), arrivals[0][RELEASE]
    lanes = [machines.run(m, max(time, floor), duration)[0] for m, time in enumerate(free)]
    horizon = max(jobs)[DEADLINE]
    coming = merge(*(_gaps(machines, m, time, horizon, duration) for m, time in enumerate(lanes)))
    # Read as far as is needed. The last is never reached by a job that is on time.
    gaps = [next(coming, (horizon, horizon))]
    lanes.sort()
    before: list[tuple[list[int], int]] = []
    order: list[Job] = []
    barriers: dict[int, int] = {}
    ready: list[Job] = []
    released = slot = passed = 0
    start = floor
    while slot < count:
        before.append((lanes[:], passed))
        if not ready and arrivals[released][2] > start:
            start = arrivals[released][2]
        if slot in barriers and barriers[slot] > start:
            start = barriers[slot]
        while True:
            if lanes[0] > start:
                start = lanes[0]
            if next_start:
                start = next_start(start)
            if start + duration <= gaps[passed][0] or start >= horizon:
                break
            while gaps[-1][0] < min(start + duration, horizon):
                gaps.append(next(coming, (horizon, horizon)))
            if gaps[passed][0] <= start:
                heapreplace(lanes, gaps[passed][1])
                passed += 1
            elif (clash := _clash(lanes, gaps, passed, min(start + duration, horizon))) is None:
                break
            else:
                start = clash
        while released < count and arrivals[released][2] <= start:
            heappush(ready, arrivals[released])
            released += 1
        job = heappop(ready)
        if start + duration <= job[0]:
            heapreplace(lanes, start + duration)
            order.append(job)
            slot += 1
            continue

        barrier, pulled = job[2], slot - 1
        while pulled >= 0 and order[pulled][0] <= job[0]:
            barrier = min(barrier, order[pulled][2])
            pulled -= 1
        patience -= slot - pulled
        if pulled < 0 or patience < 0:
            return pulled < 0
        barriers[pulled] = start = barrier
        while released and arrivals[released - 1][2] > barrier:
            released -= 1
        ready = sorted(other for other in (*ready, *order[pulled:], job) if other[2] <= barrier)
        slot, (lanes, passed) = pulled, before[pulled]
        del order[slot:], before[slot:]
    return False


def _gaps(
    machines: Machines, machine: int, time: int, horizon: int, duration: int
) -> Iterator[tuple[int, int]]:
    """Yield the times in which a machine neither starts a run nor is in the first D of one."""
    while (closed := machines.closed[machine].after(time)) and closed.start < horizon:
        start = closed.start + (duration if closed.pauses else 0)
        time = machines.run(machine, closed.end, duration)[0]
        if not closed.pauses or start < closed.end:
            yield min(start, horizon), time


def _clash(lanes: list[int], gaps: list[tuple[int, int]], passed: int, end: int) -> int | None:
    """Return the first gap before `end` that finds no machine, if the first one is at work."""
    others = sorted(lanes)[1:]
    while (gap := gaps[passed])[0] < end:
        if not others or others[0] > gap[0]:
            return gap[0]
        heapreplace(others, gap[1])
        passed += 1
    return None
