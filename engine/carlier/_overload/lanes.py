"""Fits more jobs into a schedule whose own jobs stay on time, each on its machine."""

from collections.abc import Sequence
from heapq import heapify, heappop, heappush, heapreplace
from operator import itemgetter

from carlier._model import DEADLINE, RELEASE, Job, Run
from carlier._overload.fleet import Fleet

# Up to this many late jobs times all jobs, each late one is worth a question to a rolling plan.
_FEW = 2_000
# Each question may spend this many units, however little the search has left.
_QUESTION = 20_000


def place_late(fleet: Fleet, on_time: list[Run], late: list[Job]) -> list[Run]:
    """Return a schedule of all jobs, each late one in turn as early as those before can afford."""
    if not late or len(late) * (len(late) + len(on_time)) > _FEW:
        return weave(fleet, on_time, late)
    plan = fleet.holding(on_time, _QUESTION)
    for _, key, release in late:
        plan.add(key, release, plan.earliest_end(release))
    return fleet.read(plan, [*(job for *_, job in on_time), *late])


def weave(
    fleet: Fleet, on_time: list[Run], others: Sequence[Job], *, drop_late: bool = False
) -> list[Run]:
    """Whenever a machine has time to spare, give it the first of the `others` that is released.

    Invariant: each machine comes free by the latest start of its next on-time job.
    """
    if not others:
        return on_time
    lanes = _lanes(fleet, on_time, others)
    arrivals = sorted(((job[RELEASE], rank) for rank, job in enumerate(others)), reverse=True)
    ready: list[int] = []
    turns: list[tuple[int, Job]] = []
    clock = [(free, machine) for machine, free in enumerate(fleet.free)]
    heapify(clock)
    while arrivals or ready:
        time, machine = clock[0]
        start, end = fleet.run(machine, time)
        if start > time:
            heapreplace(clock, (start, machine))
            continue
        while arrivals and arrivals[-1][0] <= time:
            heappush(ready, arrivals.pop()[1])
        while drop_late and ready and others[ready[0]][DEADLINE] < end:
            heappop(ready)
        lane = lanes[machine]
        if ready and (not lane or end <= lane[-1][0]):
            turns.append((machine, others[heappop(ready)]))
        elif lane and lane[-1][1][RELEASE] <= time:
            turns.append((machine, lane.pop()[1]))
        else:
            waits = [lane[-1][1][RELEASE]] if lane else []
            if arrivals:
                waits.append(arrivals[-1][0])
            end = min(waits, default=end)
        heapreplace(clock, (end, machine))
    for machine, lane in enumerate(lanes):
        turns += [(machine, job) for _, job in reversed(lane)]
    return fleet.timed(turns)


def _lanes(fleet: Fleet, on_time: list[Run], others: Sequence[Job]) -> list[list[tuple[int, Job]]]:
    """Return each machine's jobs with their latest starts, the last job first."""
    lanes: list[list[tuple[int, Job]]] = [[] for _ in fleet.free]
    if not on_time:
        return lanes
    # Closed times may be endless, so a far deadline is cut to a time by which all could be done.
    last = max(max(map(itemgetter(1), on_time)), max(map(itemgetter(RELEASE), others)))
    horizon = fleet.listed([(last, 0, last)] * (len(others) + len(lanes)))[-1][1]
    for start, _, machine, job in reversed(on_time):
        lane = lanes[machine]
        limit = min(job[DEADLINE], lane[-1][0] if lane else horizon + fleet.duration)
        lane.append((_latest_start(fleet, machine, start, limit), job))
    return lanes


def _latest_start(fleet: Fleet, machine: int, early: int, limit: int) -> int:
    """Return the last start that ends by `limit`, given an `early` one that does."""
    late = limit - fleet.duration
    if fleet.run(machine, late)[1] <= limit:
        return late
    while late - early > 1:
        middle = (early + late) // 2
        start, end = fleet.run(machine, middle)
        early, late = (start, late) if end <= limit else (early, middle)
    return early
