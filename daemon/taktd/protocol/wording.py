"""Puts a reason into words. Nothing else does."""

from collections.abc import Callable

from taktd.core.records import Reason
from taktd.formats.durations import format_duration
from taktd.formats.times import format_time


def word_reason(reason: Reason, when: Callable[[int], str] = format_time) -> str:
    """`when` spells a time for the reader."""
    if not reason.down:
        return _obstacle(reason, when)
    outages = "; ".join(
        f"{name} is down until {when(until) if until else 'further notice'}"
        for name, until in reason.down
    )
    says_it_all = reason.kind == "booked" and not reason.total
    return f"{outages}." if says_it_all else f"{outages}. {_obstacle(reason, when)}"


def _obstacle(reason: Reason, when: Callable[[int], str]) -> str:
    first, last = when(reason.first_start), when(reason.deadline)
    takes = format_duration(reason.duration)
    match reason.kind:
        case "worded":
            return reason.message
        case "no_machine":
            return "Every machine is down, and none is known to come back."
        case "held_up":
            return (
                f"Its place on {reason.machine} is fixed, and the work there up to and including "
                f"it now runs until {when(reason.end)}."
            )
        case "too_short":
            return f"It cannot start before {first} and takes {takes}, so it cannot end by {last}."
        case "closed":
            return (
                f"The line is closed for too much of {first} to {last}: even alone, a task of "
                f"{takes} would end at {when(reason.end_alone)}."
            )
        case "booked" if not reason.total:
            return "No machine is free in time: each is down, or busy with work that is not listed."
        case "booked":
            return (
                f"From {when(reason.start)} to {when(reason.end)} the line has {reason.total} "
                f"other task{'' if reason.total == 1 else 's'} to do. No order that keeps their "
                f"fixed starts, releases and promises leaves a machine free for a whole {takes} "
                f"between {first} and {last}."
            )
