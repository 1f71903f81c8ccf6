"""What each report does to a machine, in each of its states.

    idle ──started──▶ running ──finished, failed──▶ idle
    either ──paused──▶ paused ──resumed, up──▶ as it was; the load keeps its progress
    paused ──finished, failed──▶ idle, if that is about the paused load
    any ──down──▶ down ──up, resumed──▶ idle; the load starts over
    idle ──listed work stays unstarted──▶ silent ──any report──▶ idle

Reports overtake each other. One that tells of a stop from before the machine's latest news takes
the row "late", which changes the past and leaves the present state as it is. Where the clock
starts and ends the loads, `take` reads `started` and `finished` as no more than the end of a pause.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, TypeAlias

from taktd.core.floor import late, stops, work
from taktd.core.records import Machine, MachineState
from taktd.core.requests import Report, ReportEvent
from taktd.core.shop import Shop

Transition: TypeAlias = Callable[[Shop, Machine, Report, int], None]
"""Is given the time at which the report's event happened."""


def _wake(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    if report.event == "started" and report.task is None and machine.fixed and not machine.running:
        # The end of the silence takes that load off the list, so it is named first.
        load = machine.fixed[0]
        report = replace(report, task=load.name, part=load.parts[0].number)
    shop.machines.delay(machine._replace(silent=False, busy_until=0, overdue_since=None), shop.now)
    shop.plan.invalidate("overrun")
    take(shop, shop.machines[machine.name], report, at)


_WORK: dict[ReportEvent, Transition] = {
    "started": work.start,
    "finished": work.finish,
    "failed": work.fail,
}
_TRANSITIONS: dict[MachineState | Literal["late"], dict[ReportEvent, Transition]] = {
    "idle": _WORK | {"paused": stops.pause, "down": stops.go_down, "up": stops.note_up},
    "running": _WORK | {"paused": stops.pause, "down": stops.go_down, "up": stops.note_up},
    "paused": _WORK | {"paused": stops.pause_again, "down": stops.go_down, "up": stops.come_up},
    "down": _WORK | {"paused": stops.note_pause, "down": stops.stay_down, "up": stops.come_up},
    "silent": dict.fromkeys([*_WORK, "paused", "down", "up"], _wake),
    "late": {"paused": late.was_paused, "down": late.was_down, "up": late.was_resumed},
}


def take(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    event: ReportEvent = "up" if report.event == "resumed" else report.event
    if machine.silent:
        return _TRANSITIONS["silent"][event](shop, machine, report, at)
    if event in ("started", "finished") and not shop.settings.ends_are_reported:
        # Machines may report their work on any line. Here it shows only that a pause is over.
        if not machine.paused:
            return None
        event = "up"
    row = _TRANSITIONS["late" if late.is_late(shop, machine, event, at) else machine.state]
    return row[event](shop, machine, report, at)
