"""A line's records as JSON. This is a stored format: the store and exports both hold it."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from taktd.core.lots import Lot, Made
from taktd.core.records import (
    CalendarEntry,
    Forecast,
    HistoryEntry,
    Learned,
    Machine,
    Mark,
    Order,
    Placement,
    Reason,
    Run,
    SentNext,
    State,
    Stop,
)
from taktd.core.requests import Resume
from taktd.core.settings import Settings

Json = dict[str, Any]


def dump_order(order: Order) -> Json:
    fields = _set_fields(order)
    if order.reason:
        fields["reason"] = _set_fields(order.reason)
        fields["reason"]["tasks"] = fields["reason"].pop("orders", ())
        if entries := order.reason.entries:
            fields["reason"]["entries"] = dump_calendar(entries)
    if order.lot:
        fields["lot"] = order.lot._asdict() | {"made": list(map(tuple, order.lot.made))}
    if order.ran:
        fields["ran"] = order.ran._asdict()
    if order.forecast:
        fields["forecast"] = order.forecast._asdict()
    return fields


def load_order(fields: Json) -> Order:
    fields = {"release": None, "data": None, "fingerprint": "", **fields}
    if reason := fields.get("reason"):
        fields["reason"] = _load_reason(reason)
    if lot := fields.get("lot"):
        made = tuple(Made(*made) for made in lot["made"])
        fields["lot"] = Lot(**lot | {"open": tuple(map(tuple, lot["open"])), "made": made})
    if ran := fields.get("ran"):
        fields["ran"] = Placement(**ran)
    if forecast := fields.get("forecast"):
        fields["forecast"] = Forecast(**forecast)
    # Format 1 did not keep it, so the promise that stood at the upgrade counts as the first.
    fields.setdefault("first_promised", fields.get("promised"))
    return Order(**fields)


def _set_fields(record: Order | Reason) -> Json:
    """Leave out what has its default, so a default must never change."""
    defaults, pairs = record._field_defaults, zip(record._fields, record, strict=True)
    return {name: v for name, v in pairs if name not in defaults or v != defaults[name]}


def _load_reason(stored: Json) -> Reason:
    # Format 1 has no kind, and null for a time that is absent.
    fields: Json = {"kind": "worded"} | {
        name: value for name, value in stored.items() if value is not None
    }
    fields["orders"] = fields.pop("tasks", ())
    for name in ("orders", "silent", "paused", "short_hours"):
        fields[name] = tuple(fields.get(name, ()))
    for name in ("down", "closures"):
        fields[name] = tuple(map(tuple, fields.get(name, ())))
    fields["entries"] = load_calendar(fields.get("entries", ()))
    return Reason(**fields)


def dump_calendar(entries: Iterable[CalendarEntry]) -> list[Json]:
    return [entry._asdict() for entry in entries]


def load_calendar(entries: Iterable[Json]) -> tuple[CalendarEntry, ...]:
    return tuple(CalendarEntry(**entry) for entry in entries)


def dump_machine(machine: Machine) -> Json:
    """A run is [id, start, end, started]."""
    runs = {
        "fixed": list(map(tuple, machine.fixed)),
        "upcoming": list(map(tuple, machine.upcoming)),
        "marks": list(map(tuple, machine.marks)),
        "displaced": machine.displaced and tuple(machine.displaced),
        "sent_next": machine.sent_next and tuple(machine.sent_next),
    }
    return machine._asdict() | runs | {"stop": machine.stop and machine.stop._asdict()}


def load_machine(fields: Json) -> Machine:
    runs: Json = {name: tuple(Run(*run) for run in fields[name]) for name in ("fixed", "upcoming")}
    if "began" not in fields:
        # Format 1 knew of a start only from a report.
        runs["began"] = next((run.start for run in runs["fixed"] if run.started), 0)
    runs["marks"] = tuple(Mark(*mark) for mark in fields.get("marks", ()))
    if displaced := fields.get("displaced"):
        runs["displaced"] = Run(*displaced)
    if sent := fields.get("sent_next"):
        runs["sent_next"] = SentNext(*sent)
    if stop := fields.get("stop"):
        runs["stop"] = Stop(**stop)
    return Machine(**fields | runs)


def dump_settings(settings: Settings) -> Json:
    return asdict(settings)


def load_settings(fields: Json) -> Settings:
    lists: Json = {name: tuple(fields[name]) for name in ("machines", "shifts", "closed")}
    own = fields.get("machine_shifts", ())
    lists["machine_shifts"] = tuple((name, tuple(shifts)) for name, shifts in own)
    return Settings(**fields | lists)


def dump_history_entry(entry: HistoryEntry) -> Json:
    return {"key": entry.key, "at": entry.at, "task": entry.order and dump_order(entry.order)}


def load_history_entry(fields: Json) -> HistoryEntry:
    return HistoryEntry(fields["key"], fields["at"], fields["task"] and load_order(fields["task"]))


def load_learned(fields: Json) -> Learned:
    return Learned(**{name: tuple(scores) for name, scores in fields.items()})


def dump_state(state: State) -> Json:
    return {
        "now": state.now,
        "seq": state.seq,
        "ended": state.ended,
        "settings": dump_settings(state.settings),
        "machines": list(map(dump_machine, state.machines)),
        "tasks": list(map(dump_order, state.orders)),
        "learned": state.learned._asdict(),
        "calendar": state.calendar and dump_calendar(state.calendar),
    }


def load_state(fields: Json) -> State:
    return State(
        load_settings(fields["settings"]),
        fields["now"],
        fields["seq"],
        fields["ended"],
        tuple(map(load_machine, fields["machines"])),
        tuple(map(load_order, fields["tasks"])),
        load_learned(fields.get("learned", {})),
        None if fields.get("calendar") is None else load_calendar(fields["calendar"]),
    )


def dump_resume(resume: Resume) -> Json:
    return {
        "settings": resume.settings and dump_settings(resume.settings),
        "heard": resume.confirmed_lists,
        "clock_step": resume.clock_step,
        "connected": resume.connected,
        "reports_follow": resume.reports_follow,
    }


def load_resume(fields: Json) -> Resume:
    heard: Mapping[str, Any] = fields["heard"]
    return Resume(
        fields["settings"] and load_settings(fields["settings"]),
        {name: tuple((order, start) for order, start in runs) for name, runs in heard.items()},
        fields["clock_step"],
        fields["connected"],
        fields.get("reports_follow", False),
    )
