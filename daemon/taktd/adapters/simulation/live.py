"""Puts a simulated floor on a broker, by the wall clock."""

from collections.abc import Callable
from datetime import UTC

from taktd.adapters.mqtt.bus import Bus, Json, read_json
from taktd.adapters.simulation.floor import Floor
from taktd.adapters.simulation.reports import report_message
from taktd.core.records import CalendarEntry
from taktd.core.requests import Report
from taktd.formats.times import parse_time
from taktd.runtime.clock import SystemClock


async def work(
    bus: Bus,
    line: str,
    floor: Floor,
    on_message: Callable[[str, Json], None],
    on_report: Callable[[Report], None] = lambda _: None,
) -> None:
    """Run until cancelled. It reads the bus, and `on_message` gets all that is not a list."""
    clock, lists = SystemClock(), bus.topics.out(line, "assignments/")
    calendar = bus.topics.out(line, "calendar")
    await bus.connection.subscribe([lists + "+", calendar])
    while True:
        wake = floor.wake
        # Waiting messages come first, so that a machine acts on the newest list that reached it.
        message = await bus.receive(None if wake is None else max(0, wake - clock().now) / 1000)
        if not message:
            if report := floor.act(clock().now):
                on_report(report)
                await bus.send(line, *report_message(report))
        elif message.topic.startswith(lists):
            tasks = read_json(message.payload).get("tasks", ())
            entries = [
                (t["id"], parse_time(t["start"], UTC), t.get("part", 0), t.get("recipe"))
                for t in tasks
            ]
            floor.hear(message.topic.removeprefix(lists), entries, clock().now)
        else:
            fields = read_json(message.payload)
            if message.topic == calendar:
                floor.book(map(_entry, fields.get("entries", ())), clock().now)
            on_message(message.topic, fields)


def _entry(fields: Json) -> CalendarEntry:
    span = parse_time(fields["from"], UTC), parse_time(fields["to"], UTC)
    return CalendarEntry(fields["id"], fields["kind"], *span, fields.get("machine"))
