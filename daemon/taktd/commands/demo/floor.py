"""A simulated floor: an order desk, ovens that report their work, and one that breaks down."""

import asyncio
import random
from datetime import datetime
from itertools import count
from time import time

from taktd.adapters.mqtt.bus import Bus, Json, read_json
from taktd.commands.describe import describe_answer

LINE, OVENS, SECONDS = "oven", ("oven-1", "oven-2", "oven-3"), 3
TEST_LINE = "test-bench"
_CYCLE_SECONDS = 45.0
_PRODUCTS = ("rye", "baguette", "brioche", "spelt", "ciabatta")


def say(text: str) -> None:
    print(f"{datetime.now().astimezone():%H:%M:%S}  {text}", flush=True)


class Floor:
    def __init__(self, bus: Bus, seconds: float | None) -> None:
        self._bus, self._random = bus, random.Random(1981)
        self._lists: dict[str, list[Json]] = {oven: [] for oven in OVENS}
        self._numbers = count(101)
        # A short demo still gets its breakdown and its repair.
        self._pace = min(1.0, seconds / 20) if seconds else 1.0

    async def run(self) -> None:
        topics = self._bus.topics
        await self._bus.connection.subscribe(
            [
                topics.out("+", "decision"),
                topics.out("+", "error"),
                topics.out(LINE, "assignments/+"),
            ]
        )
        first, unlucky, last = OVENS
        async with asyncio.TaskGroup() as floor:
            for work in (self._listen(), self._order(), self._bake(first), self._bake(last)):
                floor.create_task(work)
            await self._break_down(unlucky)

    async def _listen(self) -> None:
        while message := await self._bus.receive():
            fields = read_json(message.payload)
            if "tasks" in fields:
                self._lists[fields["machine"]] = fields["tasks"]
            elif fields and fields.get("status") != "done":
                say(describe_answer(fields, None, brief=True))

    async def _order(self) -> None:
        await self._bus.send(LINE, "submit", [self._task(4 + n) for n in range(15)])
        for turn in count():
            await asyncio.sleep(self._random.uniform(0.6, 1.7))
            await self._bus.send(LINE, "submit", self._task(self._random.randint(8, 24)))
            if turn % 5 == 0:
                release = self._random.randint(0, 20)
                window = {"release": f"+{release}s", "deadline": f"+{release + 14}s"}
                await self._bus.send(TEST_LINE, "submit", {"id": f"QA-{turn // 5 + 1}", **window})

    def _task(self, due_in: int) -> Json:
        data = {"product": self._random.choice(_PRODUCTS)}
        return {"id": f"WO-{next(self._numbers)}", "deadline": f"+{due_in}s", "data": data}

    async def _bake(self, oven: str) -> None:
        """Work through the list, as a machine's controller would."""
        last = None
        while True:
            task = next((task for task in self._lists[oven] if task["id"] != last), None)
            if not task or datetime.fromisoformat(task["start"]).timestamp() > time():
                await asyncio.sleep(0.02)
                continue
            last = task["id"]
            await self._report(oven, event="started", task=last)
            await asyncio.sleep(SECONDS * self._random.uniform(0.9, 0.98))
            await self._report(oven, event="finished", task=last)

    async def _break_down(self, oven: str) -> None:
        working = 7 * self._pace
        while True:
            baking = asyncio.create_task(self._bake(oven))
            try:
                await asyncio.sleep(working)
            finally:
                baking.cancel()
            say(f"*** {oven} breaks down. Its load starts over; the fewest promises break.")
            await self._report(oven, event="down")
            await asyncio.sleep(6 * self._pace)
            say(f"*** {oven} is repaired. Deferred orders get their dates back where they fit.")
            await self._report(oven, event="up")
            working = _CYCLE_SECONDS

    async def _report(self, oven: str, **report: str | None) -> None:
        await self._bus.send(LINE, f"report/{oven}", report)
