"""A daemon's answers in words."""

import re
from datetime import datetime, tzinfo

from taktd.adapters.mqtt.bus import Json
from taktd.formats.quoting import printable
from taktd.formats.times import twin_of

_REQUESTS = ("submit", "quote", "get", "cancel", "finished")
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


def describe_answer(answer: Json, zone: tzinfo | None, *, brief: bool = False) -> str:
    """Return a decision or an error as one line, with its reason below unless `brief`."""

    def when(key: str) -> str:
        return local_time(answer[key], zone, with_date=not brief)

    name = answer.get("id", "this task")
    if "code" in answer:
        return printable(f"{name}: error: {answer['message']}")
    status, cause = answer["status"], answer["cause"]
    text = f"{name}: {'would be ' if cause == 'quote' else ''}{status}"
    if status == "promised":
        text += f" by {when('promised')}"
    elif status == "deferred":
        text += f" to {when('promised')} (due {when('deadline')})"
    elif "earliest" in answer:
        text += f"; the earliest date is {when('earliest')}"
    if "machine" in answer:
        text += f", on {answer['machine']} from {when('start')}"
    if cause not in _REQUESTS:
        text += f" [{cause}]"
    if answer.get("duplicate"):
        text += " (already known)"
    lines = [text]
    if (reason := answer.get("reason")) and not brief:
        lines.append("  " + _INSTANT.sub(lambda utc: local_time(utc[0], zone), reason["message"]))
        if tasks := reason.get("tasks"):
            lines.append(f"  Among them: {', '.join(tasks)}")
    return "\n".join(map(printable, lines))
