"""The demo's plant: an order desk, simulated ovens, and a commentary."""

import asyncio
import random
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count

from taktd.adapters.mqtt.bus import Bus, Json
from taktd.adapters.recordings.dates import Share
from taktd.adapters.simulation.conditions import Conditions
from taktd.adapters.simulation.floor import Floor
from taktd.adapters.simulation.live import work
from taktd.commands.describe import describe_answer, describe_entry
from taktd.core.requests import Report
from taktd.core.settings import Settings
from taktd.formats.durations import SECOND
from taktd.formats.spelling import Spelling
from taktd.runtime.clock import SystemClock

LINE, OVENS, SECONDS = "oven", ("oven-1", "oven-2", "oven-3"), 3
TEST_LINE, UNIT = "test-bench", "loaves"
CAPACITY = 40
"""The loaves in one load."""
REPAIR_SECONDS = 6
"""How long a stop lasts on average. The line expects twice that, so a repair is good news."""
# Enough to see on the board, and little enough that most ends are within `grace` of the plan.
_STEADY = Conditions(scatter=0.05)
# The first breakdown is staged. After it, one of the ovens fails about once a minute.
_FIRST_BREAKDOWN = 7 * SECOND
_UNRELIABLE = replace(
    _STEADY, breakdown_every=180 * SECOND, breakdown_lasts=REPAIR_SECONDS * SECOND
)
# The commentary goes by this computer's clock.
_SPELLING = Spelling(datetime.now().astimezone().tzinfo or UTC, SECOND, UNIT)
_RECIPES = ("rye", "baguette", "brioche")
_SHOPS = ("Market Square", "Station", "Harbour", "Old Town")
_NEWS = {
    "down": "breaks down. Its load starts over; margins are spent before a promise breaks.",
    "up": "is repaired. Late orders get their dates back where they fit.",
}


def say(text: str) -> None:
    print(f"{datetime.now().astimezone():%H:%M:%S}  {text}", flush=True)


class Bakery:
    def __init__(self, settings: Settings, seconds: float | None) -> None:
        self._settings, self._random = settings, random.Random(1981)
        self._numbers = count(101)
        # A short demo still gets its breakdown and its repair.
        self._pace = min(1.0, seconds / 20) if seconds else 1.0
        self.first_dates = Share()
        """Of the ovens' orders that are done."""

    async def run(self, bus: Bus) -> None:
        await bus.connection.subscribe(
            [bus.topics.out("+", kind) for kind in ("decision", "error")]
        )
        clock = SystemClock()
        now = clock().now
        floor = Floor(self._settings, _STEADY, LINE, now)
        lasts = round(REPAIR_SECONDS * SECOND * self._pace)
        floor.break_down(OVENS[1], now + round(_FIRST_BREAKDOWN * self._pace), lasts)

        def listen(topic: str, fields: Json) -> None:
            if "entries" in fields:
                for entry in fields["entries"][-1:] if "request_id" in fields else ():
                    say(describe_entry(entry, _SPELLING))
            elif fields and fields.get("status") != "done":
                say(describe_answer(fields, _SPELLING, brief=True))
            elif topic == bus.topics.out(LINE, "decision"):
                self._count(fields)

        def comment(report: Report) -> None:
            if report.event in _NEWS:
                say(f"*** {report.machine} {_NEWS[report.event]}")
            if report.event == "up" and floor.breakdowns == 1:
                floor.change(_UNRELIABLE, clock().now)

        async with asyncio.TaskGroup() as plant:
            plant.create_task(work(bus, LINE, floor, listen, comment))
            plant.create_task(self._order(bus))
            plant.create_task(self._plan(bus))

    def _count(self, done: Json) -> None:
        first = done.get("first_promised", done.get("promised"))
        if first and done["cause"] == "finished":
            self.first_dates.add(
                datetime.fromisoformat(done["end"]) <= datetime.fromisoformat(first)
            )

    async def _order(self, bus: Bus) -> None:
        say("*** Orders of one recipe share the ovens' loads.")
        await bus.send(LINE, "submit", [self._task(f"+{6 + n // 2}s") for n in range(20)])
        for turn in count():
            await asyncio.sleep(self._random.uniform(0.6, 1.6))
            deadline = "asap" if turn % 3 == 0 else f"+{self._random.randint(8, 24)}s"
            await bus.send(LINE, "submit", self._task(deadline))
            if turn % 5 == 0:
                release = self._random.randint(0, 20)
                window = {"release": f"+{release}s", "deadline": f"+{release + 14}s"}
                await bus.send(TEST_LINE, "submit", {"id": f"QA-{turn // 5 + 1}", **window})

    async def _plan(self, bus: Bus) -> None:
        """What a planner adds to the daily orders, once a round."""
        for number in count(1):
            await asyncio.sleep(self._pace)
            large = self._task("asap") | {"quantity": 100, "recipe": "baguette"}
            say(f"*** {large['id']} is 100 loaves. An oven takes {CAPACITY}. It has one promise.")
            await bus.send(LINE, "submit", large)

            await asyncio.sleep(2 * self._pace)
            say(f"*** Maintenance is booked for {OVENS[2]}, and the plan goes around it.")
            entry = {"id": f"service-{number}", "kind": "closed", "from": "+20s", "to": "+26s"}
            await bus.send(
                LINE,
                "calendar",
                entry | {"machine": OVENS[2], "note": "Burner service", "request_id": number},
            )

            await asyncio.sleep(self._pace)
            rush = self._task("+10s") | {"id": f"RUSH-{number}", "quantity": 3 * CAPACITY}
            say(f"*** {rush['id']} is a rush order. The fewest others give way, and each is told.")
            await bus.send(
                LINE, "submit", rush | {"priority": 5, "rush": True, "recipe": "baguette"}
            )
            await asyncio.sleep(55)

    def _task(self, deadline: str) -> Json:
        return {
            "id": f"WO-{next(self._numbers)}",
            "deadline": deadline,
            "recipe": self._random.choice(_RECIPES),
            "quantity": self._random.randint(6, 24),
            "data": {"shop": self._random.choice(_SHOPS)},
        }
