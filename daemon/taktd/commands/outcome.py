"""What came of a command's requests: their answers, and the other orders that they moved."""

import json
from collections.abc import Iterator

from taktd.adapters.mqtt.exchange import Exchange, Json
from taktd.adapters.mqtt.previews import DryRun
from taktd.commands.describe import describe_answer, describe_entry, headline
from taktd.formats.quoting import printable
from taktd.formats.spelling import Spelling


def as_json_lines(exchange: Exchange) -> Iterator[str]:
    """One answer a line. The last also holds what was caused; a dry run gives its preview."""
    answers = list(exchange.answers.values())
    if isinstance(exchange, DryRun):
        answers = [answer for answer in answers if "code" in answer]
        answers += [exchange.preview] if exchange.preview else []
    elif answers and (caused := exchange.caused):
        answers[-1] = answers[-1] | {"caused": caused}
    return map(json.dumps, answers)


def in_words(exchange: Exchange, requests: list[Json], spelling: Spelling) -> Iterator[str]:
    would, machine = exchange.is_dry, exchange.kind.partition("/")[2]
    is_report = bool(machine)
    for index, answer in exchange.answers.items():
        if "code" in answer:
            name = {"id": machine} if is_report else {}
            yield describe_answer(name | answer, spelling)
        elif is_report:
            if not would:
                yield printable(
                    f"{machine}: the line has taken the report '{requests[0]['event']}'"
                )
        elif exchange.kind == "calendar":
            yield from _booking(requests[index], answer, spelling)
        elif "status" in answer:
            yield describe_answer(answer, spelling, would=would)

    preview = exchange.preview if isinstance(exchange, DryRun) else None
    omitted = preview and preview.get("decisions_omitted")
    is_taken = any("code" not in answer for answer in exchange.answers.values())
    if caused := exchange.caused:
        yield "This would change:" if would else "Changed since:" if is_report else "This changed:"
        yield from (f"  {headline(one, spelling, would=would)}" for one in caused)
    elif is_taken and would and not omitted:
        other = "" if is_report or exchange.kind == "calendar" else " other"
        yield f"No{other} order's date or status would change."
    if omitted:
        yield f"{omitted:,} more decisions did not fit into the broker's largest message."
    if preview:
        yield "This was a dry run. Nothing has changed."


def _booking(request: Json, answer: Json, spelling: Spelling) -> Iterator[str]:
    if "entries" not in answer:
        return
    name = request["id"].strip()
    entry = next((entry for entry in answer["entries"] if entry["id"] == name), None)
    if entry:
        yield describe_entry(entry, spelling)
    else:
        state = "booked" if answer.get("entries_omitted") else "booked, but already over"
        yield printable(f"{name}: {'removed' if 'remove' in request else state}")
    if running := answer.get("running"):
        yield printable(f"  Already under way, and will run into it: {', '.join(running)}")
