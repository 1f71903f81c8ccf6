"""Turns a line's events into messages. `answers.py` describes the same shapes as schemas."""

from collections.abc import Iterator
from typing import Any

import orjson

from taktd.core.events import (
    Assignments,
    Decision,
    Entries,
    Event,
    NextLoad,
    Preview,
    Refusal,
    Summary,
    WholePlan,
    Withdrawn,
)
from taktd.core.records import UNNAMED, CalendarEntry, Reason
from taktd.formats.spelling import Spelling
from taktd.formats.times import format_time
from taktd.protocol.fitting import in_parts
from taktd.protocol.topics import Outbound, Topics
from taktd.protocol.wording import Words, word_reason

_ENVELOPE_BYTES = 4096


class Encoder:
    def __init__(self, topics: Topics, line: str, most_bytes: int, spelling: Spelling) -> None:
        self._out, self._line, self._spelling = topics.out(line, ""), line, spelling
        self._room = most_bytes - _ENVELOPE_BYTES

    def encode(self, event: Event, now: int, asked_on: str = "") -> list[Outbound]:
        """`asked_on` is the topic of the request, which an error names."""
        at = format_time(now)
        match event:
            case Decision():
                kind: str = "quote" if event.cause == "quote" else "decision"
                return [self._message(kind, decision_fields(event, at, self._spelling))]
            case Summary():
                seq, counts, frontier, margin = event
                fields = {"line": self._line, "seq": seq, "at": at, "counts": counts}
                fields["margin"] = margin
                if frontier:
                    fields["stored_schedules"], fields["stored_schedules_limit"] = frontier
                return [self._message("summary", fields, retain=True)]
            case Assignments():
                return [self._assignments(event, at)]
            case NextLoad():
                fields = {"id": event.id, "start": event.start, "seq": event.seq}
                fields |= _present(recipe=event.recipe)
                return [self._message(f"next/{event.machine}", fields, retain=True)]
            case Refusal():
                # A message may quote half a surrogate pair, which no encoding can carry.
                message = event.message.encode(errors="backslashreplace").decode()
                fields = {"code": event.code, "message": message, "topic": asked_on, "at": at}
                fields |= _present(id=event.id, request_id=event.request_id)
                fields |= _present(duplicate=event.duplicate or None)
                return [self._message("error", fields)]
            case WholePlan():
                return list(self._plan(event, at))
            case Entries():
                fields = {"line": self._line, "seq": event.seq, "at": at}
                fields |= _present(request_id=event.request_id, running=event.running or None)
                fields["entries"] = list(map(_entry_fields, event.entries))
                return [self._message("calendar", fields, retain=True)]
            case Preview():
                fields = {"line": self._line, "at": at}
                fields |= _present(request_id=event.request_id, running=event.running or None)
                fields["decisions"] = [
                    decision_fields(one, at, self._spelling) for one in event.decisions
                ]
                return [self._message("preview", fields)]
            case Withdrawn():
                kind = f"{event.kind}/{event.machine}" if event.machine else event.kind
                return [Outbound(self._out + kind, b"", retain=True)]

    def _message(self, kind: str, fields: dict[str, Any], *, retain: bool = False) -> Outbound:
        return Outbound(self._out + kind, orjson.dumps(fields), retain)

    def _assignments(self, event: Assignments, at: str) -> Outbound:
        entries, room = [], self._room

        def with_data(fields: dict[str, Any], data: str | None) -> dict[str, Any]:
            nonlocal room
            if data:
                room -= len(data) + 200
                fields |= {"data": orjson.Fragment(data)} if room > 0 else {"data_omitted": True}
            return fields

        for load in event.loads:
            entry: dict[str, Any] = {
                "id": load.id,
                "start": format_time(load.start),
                "end": format_time(load.end),
                "deadline": format_time(load.deadline),
            }
            if load.recipe:
                entry["recipe"] = load.recipe
            if load.part:
                entry["part"], entry["quantity"] = load.part, load.quantity
            if load.started:
                entry["started"] = True
            if load.orders:
                entry["quantity"], entry["capacity"] = load.quantity, load.capacity
                entry["orders"] = [
                    with_data({"id": name, "quantity": quantity}, data)
                    for name, quantity, data in load.orders
                ]
            if load.waits:
                entry["waiting"] = {"for": load.lacks, "until": entry["start"], "limit": load.waits}
            entries.append(with_data(entry, load.data) if load.data else entry)
        fields = {"line": self._line, "machine": event.machine, "seq": event.seq, "at": at}
        fields["state"] = "down" if event.down else "up"
        if event.until:
            fields["until"] = format_time(event.until)
        fields |= _present(
            paused=event.paused or None, silent=event.silent or None, reason=event.reason
        )
        return self._message(
            f"assignments/{event.machine}", fields | {"tasks": entries}, retain=True
        )

    def _plan(self, event: WholePlan, at: str) -> Iterator[Outbound]:
        encoded = (
            orjson.dumps(decision_fields(decision, at, self._spelling)) for decision in event.orders
        )
        parts = in_parts(encoded, self._room)
        for number, orders in enumerate(parts, 1):
            fields = {"line": self._line, "seq": event.seq, "at": at, "part": number}
            fields |= _present(parts=len(parts), request_id=event.request_id, tasks=orders)
            yield self._message("plan", fields)


def decision_fields(decision: Decision, at: str, spelling: Spelling) -> dict[str, Any]:
    order = decision.order
    fields = {
        "id": order.id,
        "cause": decision.cause,
        "status": order.status,
        "seq": decision.seq,
        "at": at,
        "release": format_time(order.release or order.arrived),
        "deadline": format_time(order.deadline),
    }
    if order.id.startswith(UNNAMED):
        del fields["id"]
    if order.asap:
        del fields["deadline"]
    promised = order.promised if order.status != "waiting" else None
    if promised:
        fields["promised"] = format_time(promised)
    if order.first_promised and order.first_promised != promised and order.status != "cancelled":
        fields["first_promised"] = format_time(order.first_promised)
    if order.earliest:
        fields["earliest"] = format_time(order.earliest)
    if placed := decision.placement:
        fields["machine"] = placed.machine
        fields["start"], fields["end"] = format_time(placed.start), format_time(placed.end)
    if lot := order.lot:
        fields |= {"quantity": lot.quantity, "parts": lot.parts, "parts_done": lot.done}
        fields["quantity_done"] = lot.pieces_done
        if (
            order.reason
            and order.reason.fits is not None
            and order.status in ("deferred", "rejected")
        ):
            fields["fits"] = order.reason.fits
    if order.recipe:
        fields["recipe"] = order.recipe
    if not order.split:
        fields["split"] = False
    if order.machines:
        fields["machines"] = order.machines
    if order.priority:
        fields["priority"] = order.priority
    if not order.proved:
        fields["proved"] = False
    if order.reason:
        words = word_reason(order, spelling, bare_date=decision.bare_date)
        fields["reason"] = _reason_fields(order.reason, words)
    if decision.request_id is not None:
        fields["request_id"] = decision.request_id
    if decision.duplicate:
        fields["duplicate"] = True
    return fields


def _reason_fields(reason: Reason, words: Words) -> dict[str, Any]:
    fields: dict[str, Any] = {"code": reason.code, "message": words.message, "detail": words.detail}
    if reason.start and reason.end:
        fields["from"], fields["to"] = format_time(reason.start), format_time(reason.end)
    if reason.total:
        fields["tasks"] = [name for name in reason.orders if not name.startswith(UNNAMED)]
        fields["count"] = reason.total
    if reason.machines:
        fields["machines"] = reason.machines
    if reason.entries:
        fields["entries"] = [entry.id for entry in reason.entries]
    return fields


def _entry_fields(entry: CalendarEntry) -> dict[str, Any]:
    span = {"from": format_time(entry.start), "to": format_time(entry.end)}
    return (
        {"id": entry.id, "kind": entry.kind}
        | span
        | _present(machine=entry.machine, note=entry.note)
    )


def _present(**fields: Any) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}
