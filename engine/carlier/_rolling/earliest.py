"""The earliest deadline that some more parts can have. Changes nothing.

Parts with no hurry are tried first, which shows where idle time would take them. With the slots
left where they then are, counting tells how far the parts can move up. Only other starts could
better that, so one millisecond less is the next trial, and nearly always the last.
"""

from bisect import bisect_left, bisect_right
from itertools import compress, count, repeat
from operator import itemgetter, lt, sub

from carlier._model import DEADLINE, FIRST, RELEASE, Job, Slots
from carlier._probing import earliest_deadline
from carlier._rolling.fitting import Placing, Push, fit, slots_of
from carlier._rolling.idling import Idling
from carlier._rolling.timeline import SCAN, Timeline

_LOOK_GROWTH = 8


def earliest_end(timeline: Timeline, idling: Idling, release: int, parts: int, missed: int) -> int:
    """`missed` is a deadline that was refused."""
    duration = timeline.duration
    part, placing = unhurried(timeline, idling, release, parts)
    met = _soonest_end(timeline, placing, part, parts)
    if timeline.all_released(release):
        return met
    missed = max(missed, timeline.allowed(max(release, timeline.free[0])) + duration - 1)

    def trial(deadline: int) -> tuple[int, None] | None:
        part = (deadline, FIRST, release)
        if not isinstance(outcome := fit(timeline, idling, [part] * parts), Placing):
            return None
        return _soonest_end(timeline, outcome, part, parts), None

    return earliest_deadline(trial, missed, met, None, duration)


def unhurried(timeline: Timeline, idling: Idling, release: int, parts: int) -> tuple[Job, Placing]:
    """Try parts that are due after every job, and so late that they are sure to fit."""
    start = timeline.first_start(len(timeline.starts), release)
    for _ in range(parts):
        start = timeline.allowed(start + timeline.duration)
    loosest = timeline.by_urgency[-1][DEADLINE] if timeline.order else start
    part = (max(start, loosest + 1), FIRST, release)
    placing = fit(timeline, idling, [part] * parts)
    assert isinstance(placing, Placing), "they could run one after another behind all the rest"
    return part, placing


def up_to_last_part(timeline: Timeline, placing: Placing, part: Job, first: int) -> Slots:
    """Return the slots from `first` to that of the last part. No part is before `first`."""
    starts, order, _ = slots_of(timeline, placing, first)
    stop = len(order) - order[::-1].index(part)
    first = bisect_left(starts, part[RELEASE])
    return Slots(starts[first:stop], order[first:stop])


def _soonest_end(timeline: Timeline, placing: Placing, part: Job, parts: int) -> int:
    """Return the end of the last slot that the other jobs could not be pushed to."""
    arrival = bisect_left(timeline.starts, part[RELEASE])
    rest = placing.rest
    changed = rest.slot if isinstance(rest, Push) and not placing.moved else placing.first
    arrival, look = min(arrival, changed), SCAN // 2
    while True:
        # That slot is mostly near the last part, so the slots are looked at from there backwards.
        sure = first = changed - look
        if first > arrival + look:
            due_later = (timeline.starts[sure] + timeline.duration, FIRST, 0)
            first = timeline.first_looser(due_later, arrival, sure)
        else:
            first = arrival
        starts, order, _ = up_to_last_part(timeline, placing, part, first)
        deadlines = sorted(map(itemgetter(DEADLINE), order))
        own = bisect_right(deadlines, part[DEADLINE])
        del deadlines[own - parts : own]
        room = map(sub, reversed(deadlines), reversed(starts))
        pinned = compress(count(len(starts) - 1, -1), map(lt, room, repeat(timeline.duration)))
        slot = next(pinned, parts - 1)
        if first == arrival or slot - parts >= sure - first:
            return starts[slot] + timeline.duration
        look *= _LOOK_GROWTH
