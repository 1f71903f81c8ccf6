"""A daemon's answers in words."""

import re
from collections.abc import Iterator
from datetime import datetime, tzinfo

from taktd.adapters.mqtt.bus import Json
from taktd.formats.quoting import printable
from taktd.formats.times import twin_of

_REQUESTS = ("submit", "put", "quote", "amend", "get", "cancel", "finished")
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")


def local_time(text: str, zone: tzinfo | None, *, with_date: bool = True) -> str:
    moment = datetime.fromisoformat(text).astimezone(zone)
    if not with_date:
        return f"{moment:%H:%M:%S}"
    # Cutting a promise short to the second would understate it.
    fraction = f".{moment.microsecond // 1000:03}" if moment.microsecond else ""
    # Where a zone moved its clocks back for good, both sides of the change can have one name.
    twin = twin_of(moment)
    name = f"{moment:%z}" if twin and twin.tzname() == moment.tzname() else moment.tzname()
    return f"{moment:%Y-%m-%d %H:%M:%S}{fraction} {name}"


def describe_answer(
    answer: Json, zone: tzinfo | None, *, brief: bool = False, would: bool = False
) -> str:
    """Return a decision or an error as one line, with its reason below unless `brief`."""
    lines = [headline(answer, zone, with_date=not brief, would=would)]
    if "code" not in answer and not brief:
        lines += (f"  {printable(text)}" for text in _explanation(answer, zone))
    return "\n".join(lines)


def headline(answer: Json, zone: tzinfo | None, *, with_date: bool, would: bool) -> str:
    def when(key: str) -> str:
        return local_time(answer[key], zone, with_date=with_date)

    name = answer.get("id", "this task")
    if "code" in answer:
        return printable(f"{name}: error: {_in_zone(answer['message'], zone)}")
    status, cause = answer["status"], answer["cause"]
    text = f"{name}: {'would be ' if would or cause == 'quote' else ''}{status}"
    if status == "promised":
        text += f" by {when('promised')}"
    elif status == "deferred":
        text += f" to {when('promised')} (due {when('deadline')})"
    elif "earliest" in answer:
        text += f"; the earliest date is {when('earliest')}"
    elif status == "late" and "end" in answer:
        text += f", ending {when('end')} (due {when('deadline')})"
    if "machine" in answer:
        first = " first" if answer.get("parts", 1) > 1 else ""
        text += f",{first} on {answer['machine']} from {when('start')}"
    if facts := ", ".join(_order_facts(answer)):
        text += f"; {facts}"
    if cause not in _REQUESTS:
        text += f" [{cause}]"
    if answer.get("duplicate"):
        text += " (already known)"
    return printable(text)


def describe_entry(entry: Json, zone: tzinfo | None) -> str:
    """Return an entry of the calendar as one line."""
    span = f"from {local_time(entry['from'], zone)} to {local_time(entry['to'], zone)}"
    note = f" ({entry['note']})" if entry.get("note") else ""
    who = entry.get("machine") or "the line"
    return printable(f"{entry['id']}: {who} is {entry['kind']} {span}{note}")


def _order_facts(answer: Json) -> Iterator[str]:
    if quantity := answer.get("quantity"):
        parts = answer.get("parts", 1)
        pieces = f"{quantity:,} {'piece' if quantity == 1 else 'pieces'}"
        yield f"{pieces} in {parts:,} parts" if parts > 1 else pieces
        if parts > 1 and answer.get("parts_done") and answer["status"] != "done":
            yield f"{answer['parts_done']:,} of them done"
    if answer.get("priority"):
        yield f"priority {answer['priority']}"
    if answer.get("proved") is False:
        yield "not proved"


def _explanation(answer: Json, zone: tzinfo | None) -> Iterator[str]:
    if reason := answer.get("reason"):
        yield from filter(None, (reason["message"], reason.get("detail")))
    if "fits" in answer and answer.get("quantity", 1) > 1:
        fits = f"{answer['fits']:,}" if answer["fits"] else "None"
        is_doubtful = not answer["fits"] and answer.get("proved") is False
        verdict = "was found to fit in time" if is_doubtful else "could be on time"
        yield f"{fits} of the {answer['quantity']:,} pieces {verdict}."
    if answer.get("proved") is False:
        yield "The search used up the line's budget, so an earlier date may exist."


def _in_zone(message: str, zone: tzinfo | None) -> str:
    def local(utc: re.Match[str]) -> str:
        try:
            return local_time(utc[0], zone)
        except (ValueError, OverflowError):  # a message can quote an id or a note of that shape
            return utc[0]

    return _INSTANT.sub(local, message)
