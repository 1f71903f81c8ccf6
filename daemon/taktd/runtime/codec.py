"""A line's records as JSON. This is a stored format: the store and exports both hold it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from taktd.core.lots import Lot, Made, Part
from taktd.core.records import (
    CalendarEntry,
    Forecast,
    HistoryEntry,
    Learned,
    Load,
    Machine,
    Mark,
    Order,
    PastLoad,
    Placement,
    Reason,
    SentNext,
    Slot,
    State,
    Stop,
    Told,
)
from taktd.core.requests import Resume
from taktd.core.settings import Recipe, Settings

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
        # Up to format 4, a part was a load of its own.
        made = tuple(
            Made._make([*made, Part(fields["id"], made[1]).own_load][:4]) for made in lot["made"]
        )
        fields["lot"] = Lot(**lot | {"open": tuple(map(tuple, lot["open"])), "made": made})
    if "machines" in fields:
        fields["machines"] = tuple(fields["machines"])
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
    for name in ("orders", "silent", "paused", "short_hours", "machines"):
        fields[name] = tuple(fields.get(name, ()))
    for name in ("down", "closures"):
        fields[name] = tuple(map(tuple, fields.get(name, ())))
    fields["entries"] = load_calendar(fields.get("entries", ()))
    return Reason(**fields)


def dump_calendar(entries: Iterable[CalendarEntry]) -> list[Json]:
    return [entry._asdict() for entry in entries]


def load_calendar(entries: Iterable[Json]) -> tuple[CalendarEntry, ...]:
    return tuple(CalendarEntry(**entry) for entry in entries)


def _dump_load(load: Load) -> tuple[object, ...]:
    return *load[:4], [*map(tuple, load.parts)], *load[5:]


def _load_load(stored: Sequence[Any]) -> Load:
    """Up to format 4 it was only [id, start, end, started]: see `with_whole_loads`."""
    name, start, end, started = stored[:4]
    return Load(name, start, end, started, _parts(stored, 4), *stored[5:] or [0])


def _parts(stored: Sequence[Any], index: int) -> tuple[Part, ...]:
    """Up to format 4, a load's one part was in its id, and its quantity in its order."""
    if len(stored) > index:
        return tuple(Part(*part) for part in stored[index])
    order, _, number = stored[0].partition("\x1f")
    return (Part(order, int(number or 1), 0),)


def dump_machine(machine: Machine) -> Json:
    runs = {
        "fixed": list(map(_dump_load, machine.fixed)),
        "upcoming": list(map(_dump_load, machine.upcoming)),
        "marks": list(map(tuple, machine.marks)),
        "displaced": machine.displaced and _dump_load(machine.displaced),
        "withdrawn": machine.withdrawn and _dump_load(machine.withdrawn),
        "sent_next": machine.sent_next and tuple(machine.sent_next),
    }
    return machine._asdict() | runs | {"stop": machine.stop and machine.stop._asdict()}


def load_machine(fields: Json) -> Machine:
    runs: Json = {name: tuple(map(_load_load, fields[name])) for name in ("fixed", "upcoming")}
    if "began" not in fields:
        # Format 1 knew of a start only from a report.
        runs["began"] = next((run.start for run in runs["fixed"] if run.started), 0)
    runs["marks"] = tuple(Mark(*mark) for mark in fields.get("marks", ()))
    runs |= {key: _load_load(fields[key]) for key in ("displaced", "withdrawn") if fields.get(key)}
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
    lists["machine_capacity"] = tuple(map(tuple, fields.get("machine_capacity", ())))
    lists["recipes"] = tuple(
        Recipe(**recipe | {"machines": tuple(recipe["machines"])})
        for recipe in fields.get("recipes", ())
    )
    return Settings(**fields | lists)


def dump_memory(entry: HistoryEntry) -> Json | None:
    """Return what a history entry holds: an order, a load or nothing."""
    if past := entry.load:
        return past._asdict() | {"load": _dump_load(past.load)}
    return entry.order and dump_order(entry.order)


def load_memory(key: str, at: int, fields: Json | None) -> HistoryEntry:
    if fields and "load" in fields:
        fields = fields | {"load": _load_load(fields["load"])}
        return HistoryEntry(key, at, None, PastLoad(**fields))
    order = load_order(fields) if fields else None
    if not (order and order.lot and order.ran and key.startswith("part:")):
        return HistoryEntry(key, at, order)
    # Up to format 4, a made part was kept as an order of just that size.
    (machine, start, end), name = order.ran, key.removeprefix("part:")
    part = _parts([name], 1)[0]._replace(quantity=order.lot.quantity)
    load = Load(name, start, end, True, (part,), max(1, end - start))
    return HistoryEntry(key, at, None, PastLoad(load, machine, after=order.made_after))


def dump_history_entry(entry: HistoryEntry) -> Json:
    return {"key": entry.key, "at": entry.at, "task": dump_memory(entry)}


def load_history_entry(fields: Json) -> HistoryEntry:
    return load_memory(fields["key"], fields["at"], fields["task"])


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
        "witness": state.witness,
    }


def load_state(fields: Json) -> State:
    state = State(
        load_settings(fields["settings"]),
        fields["now"],
        fields["seq"],
        fields["ended"],
        tuple(map(load_machine, fields["machines"])),
        tuple(map(load_order, fields["tasks"])),
        load_learned(fields.get("learned", {})),
        None if fields.get("calendar") is None else load_calendar(fields["calendar"]),
        load_witness(fields.get("witness", ())),
    )
    return with_whole_loads(state)


def load_witness(slots: Iterable[Any]) -> tuple[Slot, ...]:
    return tuple((machine, start, tuple(map(tuple, held))) for machine, start, held in slots)


def with_whole_loads(state: State) -> State:
    """Up to format 4, a load took its size from its order, and its length from the line."""
    lots = {order.id: order.lot for order in state.orders}

    def whole(load: Load) -> Load:
        if load.duration:
            return load
        part = load.parts[0]
        size = lot.pieces(part.number) if (lot := lots.get(part.order)) else 1
        return load._replace(
            parts=(part._replace(quantity=size),), duration=state.settings.duration
        )

    machines = tuple(
        machine._replace(
            fixed=tuple(map(whole, machine.fixed)),
            upcoming=tuple(map(whole, machine.upcoming)),
            displaced=machine.displaced and whole(machine.displaced),
        )
        for machine in state.machines
    )
    return state._replace(machines=machines)


def dump_resume(resume: Resume) -> Json:
    return {
        "settings": resume.settings and dump_settings(resume.settings),
        "heard": {
            name: [(*told[:2], [*map(tuple, told.parts)]) for told in entries]
            for name, entries in resume.confirmed_lists.items()
        },
        "clock_step": resume.clock_step,
        "connected": resume.connected,
        "reports_follow": resume.reports_follow,
    }


def load_resume(fields: Json) -> Resume:
    heard: Mapping[str, Any] = fields["heard"]
    return Resume(
        fields["settings"] and load_settings(fields["settings"]),
        {name: tuple(Told(e[0], e[1], _parts(e, 2)) for e in told) for name, told in heard.items()},
        fields["clock_step"],
        fields["connected"],
        fields.get("reports_follow", False),
    )
