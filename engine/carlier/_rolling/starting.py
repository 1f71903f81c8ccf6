"""The quick way on when jobs have begun in the first slots, though perhaps out of turn."""

from collections.abc import Set
from heapq import heappop, heappush

from carlier._model import DEADLINE, RELEASE, Job, Slots
from carlier._rolling.timeline import Splice, Timeline


def used_first_slots(timeline: Timeline, free: list[int], started: Set[Job], stop: int) -> bool:
    """Tell whether the machines are where the first slots, one for each job, would leave them.

    No later slot can then start earlier, whichever jobs those were.
    """
    used = len(started)
    if used == len(timeline.starts) or len(free) != len(timeline.free):
        return False
    in_order = filter(started.__contains__, timeline.order[:stop])
    return all(
        job[RELEASE] <= start for job, start in zip(in_order, timeline.starts, strict=False)
    ) and all(
        new == old or old < new <= timeline.starts[used]
        for new, old in zip(free, timeline.free_at(used), strict=True)
    )


def hand_on(timeline: Timeline, started: Set[Job], stop: int) -> Splice | None:
    """Drop the first slots. The jobs that were passed over move back into the gaps.

    Return None if one of them would then be late.
    """
    used = len(started)
    starts, order, gone = timeline.starts, timeline.order, set(started)
    waiting = sorted(job for job in order[:used] if job not in gone)
    moved, slot, cut = [], used, timeline.cut_after(stop)
    while slot < stop:
        if order[slot] not in gone:
            heappush(waiting, order[slot])
        else:
            # Of the later jobs that are released by now, the first is the most urgent.
            for later in range(slot + 1, cut):
                if order[later][RELEASE] <= starts[slot] and order[later] not in gone:
                    if order[later] < waiting[0]:
                        heappush(waiting, order[later])
                        gone.add(order[later])
                        stop = max(stop, later + 1)
                    break
        moved.append(heappop(waiting))
        if starts[slot] + timeline.duration > moved[-1][DEADLINE]:
            return None
        slot += 1
    return Splice(0, stop, Slots(starts[used:stop], moved))
