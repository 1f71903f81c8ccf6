"""A daemon's answers in words."""

from collections.abc import Iterator
from datetime import datetime

from taktd.adapters.mqtt.bus import Json
from taktd.formats.quoting import printable
from taktd.formats.spelling import Spelling
from taktd.formats.times import to_milliseconds
from taktd.protocol.wording import status_word

_CAUSES = {
    "breakdown": "after a stop",
    "overrun": "after a delay",
    "outage": "after an outage",
    "reconfigured": "after a change of settings",
    "calendar": "after a change of the calendar",
    "displaced": "after a rush order",
    "restored": "there is room again",
    "replanned": "after a change of plan",
}


def time_of(message: Json, key: str) -> int:
    return to_milliseconds(datetime.fromisoformat(message[key]))


def describe_answer(
    answer: Json, spelling: Spelling, *, brief: bool = False, would: bool = False
) -> str:
    """Return a decision or an error as one line, with its reason below.

    `brief` is for a running commentary: it leaves out the reason, and the day if that is today.
    """
    text = headline(answer, spelling, would=would)
    if "code" in answer:
        return text
    if brief:
        return text.replace(f" {spelling.day(time_of(answer, 'at'))} ", " ")
    return "\n".join([text, *(f"  {printable(line)}" for line in _explanation(answer, spelling))])


def headline(answer: Json, spelling: Spelling, *, would: bool) -> str:
    name = answer.get("id", "this order")
    if "code" in answer:
        return printable(f"{name}: error: {answer['message']}")
    status, cause = answer["status"], answer["cause"]
    text = f"{name}: {'would be ' if would or cause == 'quote' else ''}{status_word(status)}"
    if status == "promised":
        text += f" by {spelling.end(time_of(answer, 'promised'))}"
    elif status == "deferred":
        text += f", promised by {_against_deadline(answer, 'promised', spelling)}"
    elif "earliest" in answer:
        text += f"; the earliest date is {_against_deadline(answer, 'earliest', spelling)}"
    elif status == "late" and "end" in answer:
        text += f", ending {_against_deadline(answer, 'end', spelling)}"
    if "machine" in answer:
        first = " first" if answer.get("parts", 1) > 1 else ""
        text += f",{first} on {answer['machine']} from {spelling.time(time_of(answer, 'start'))}"
    if facts := ", ".join(_order_facts(answer, spelling)):
        text += f"; {facts}"
    if cause in _CAUSES:
        text += f" [{_CAUSES[cause]}]"
    if answer.get("duplicate"):
        text += " (already known)"
    return printable(text)


def describe_entry(entry: Json, spelling: Spelling) -> str:
    """Return an entry of the calendar as one line."""
    period = spelling.period(time_of(entry, "from"), time_of(entry, "to"))
    note = f" ({entry['note']})" if entry.get("note") else ""
    who = entry.get("machine") or "the line"
    return printable(f"{entry['id']}: {who} is {entry['kind']} {period}{note}")


def _against_deadline(answer: Json, key: str, spelling: Spelling) -> str:
    date = time_of(answer, key)
    if "deadline" not in answer:
        return spelling.end(date)
    deadline = time_of(answer, "deadline")
    fine = spelling.telling_apart(deadline, date)
    return f"{fine.end(date)} (deadline {fine.end(deadline)})"


def _order_facts(answer: Json, spelling: Spelling) -> Iterator[str]:
    if quantity := answer.get("quantity"):
        parts, pieces = answer.get("parts", 1), spelling.amount(quantity)
        yield f"{pieces} in {parts:,} parts" if parts > 1 else pieces
        if parts > 1 and answer.get("parts_done") and answer["status"] != "done":
            yield f"{answer['parts_done']:,} of them done"
    if recipe := answer.get("recipe"):
        yield f"recipe {recipe}"
    if answer.get("priority"):
        yield f"priority {answer['priority']}"
    if answer.get("proved") is False:
        yield "not proved"


def _explanation(answer: Json, spelling: Spelling) -> Iterator[str]:
    if reason := answer.get("reason"):
        yield from filter(None, (reason["message"], reason.get("detail")))
    if "fits" in answer and answer.get("quantity", 1) != 1:
        fits = f"{answer['fits']:,}" if answer["fits"] else "None"
        is_doubtful = not answer["fits"] and answer.get("proved") is False
        verdict = "was found to fit in time" if is_doubtful else "could be on time"
        yield f"{fits} of the {spelling.amount(answer['quantity'])} {verdict}."
    if answer.get("proved") is False:
        yield "The search used up the line's budget, so an earlier date may exist."
