"""Puts a simulated floor on a broker, by the wall clock."""

from collections.abc import Callable
from datetime import UTC

from taktd.adapters.mqtt.bus import Bus, Json, read_json
from taktd.adapters.simulation.floor import Floor
from taktd.adapters.simulation.reports import report_message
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
    await bus.connection.subscribe([lists + "+"])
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
            entries = [(task["id"], parse_time(task["start"], UTC)) for task in tasks]
            floor.hear(message.topic.removeprefix(lists), entries, clock().now)
        else:
            on_message(message.topic, read_json(message.payload))
