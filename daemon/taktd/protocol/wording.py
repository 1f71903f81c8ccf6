"""Puts a reason into words. Nothing else does."""

from collections.abc import Callable

from taktd.core.records import Reason
from taktd.formats.durations import format_duration
from taktd.formats.times import format_time

DAY_START_NOTE = (
    "The deadline has no time of day, so it was read as the start of that day. If you mean the "
    'end of the day, give a time, or set date_only = "end" for the line.'
)


def word_reason(reason: Reason, when: Callable[[int], str] = format_time) -> str:
    """`when` spells a time for the reader."""
    sentences = [_machines_away(reason, when)]
    if not (sentences[0] and reason.kind == "booked" and not reason.total):
        sentences.append(_obstacle(reason, when))
    if reason.freeze:
        sentences.append(
            f"No new work starts before {when(reason.first_start)}, because of the freeze of "
            f"{format_duration(reason.freeze)}."
        )
    booked = [(entry.start, entry.end) for entry in reason.entries if not entry.machine]
    breaks = [(a, b) for a, b in reason.closures if not any(c <= a and b <= d for c, d in booked)]
    if breaks and reason.kind != "too_short":
        spans = " and ".join(f"from {when(start)} to {when(end)}" for start, end in breaks)
        rule = ", and no task may span one" if reason.fits_between_breaks else ""
        sentences.append(f"The line is closed for a break {spans}{rule}.")
    for entry in reason.entries:
        about = f"{entry.id}: {entry.note}" if entry.note else entry.id
        sentences.append(
            f"{entry.machine or 'The line'} is closed from {when(entry.start)} to "
            f"{when(entry.end)} ({about})."
        )
    if names := reason.short_hours:
        sentences.append(f"Some of that time is outside the own shifts of {', '.join(names)}.")
    if reason.margin:
        margin = format_duration(reason.margin // 1000 * 1000 or reason.margin)
        sentences.append(f"A promise also needs a margin of {margin} before its date.")
    return " ".join(filter(None, sentences))


def _machines_away(reason: Reason, when: Callable[[int], str]) -> str:
    away = [
        f"{name} is down until {when(until) if until else 'further notice'}"
        for name, until in reason.down
    ]
    away += [f"{name} is silent, and taken to be absent" for name in reason.silent]
    return "; ".join(away) + "." if away else ""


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
            just = reason.first_start + reason.duration <= reason.deadline
            verdict = "would end too close to" if just else "cannot end by"
            return f"It cannot start before {first} and takes {takes}, so it {verdict} {last}."
        case "closed":
            return (
                f"The line is closed for too much of {first} to {last}: even alone, a task of "
                f"{takes} would end at {when(reason.end_alone)}."
            )
        case "gave_way":
            return "Too little room was left for every promise, and this one had to give way."
        case "displaced":
            rush = reason.tasks[0]
            return f"The rush order {rush}, which has a higher priority, needed its place."
        case "booked" if not reason.total and reason.parts > 1:
            return (
                f"Its {reason.parts} cycles of {takes} do not all fit between {first} and {last}."
            )
        case "booked" if not reason.total and (reason.entries or reason.short_hours):
            return f"No machine is both open and free for a whole {takes} from {first} to {last}."
        case "booked" if not reason.total:
            return "No machine is free in time: each is down, or busy with work that is not listed."
        case "booked":
            room = f"a machine free for a whole {takes}"
            if reason.parts > 1:
                room = f"room for {reason.parts} cycles of {takes}"
            return (
                f"From {when(reason.start)} to {when(reason.end)} the line has {reason.total} "
                f"other task{'' if reason.total == 1 else 's'} to do. No order that keeps their "
                f"fixed starts, releases and promises leaves {room} "
                f"between {first} and {last}."
            )
