"""The real daemon and the simulated floor over Mosquitto, beside the same run in process."""

import asyncio
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.cells import WARM_UP, Cell, Fate, figures, run
from bench.markdown import row, table
from support.floor import ms
from support.processes import PATIENCE
from support.rig import Rig
from taktd.adapters.mqtt.bus import open_bus
from taktd.adapters.simulation.conditions import Conditions
from taktd.adapters.simulation.live import work
from taktd.config.load import load_config
from taktd.runtime.clock import SystemClock

# Half a second is short enough to wait for, and long beside a round trip with its commit.
CELL = Cell(Conditions(0.10, 0.02), 0.9, "asap", count=1500, machines=6, cycle=500)


def run_live(cell, seed, folder="."):
    """As `cells.run`, but from what a customer hears, which does not include an order's margin."""
    # Not /tmp, which is often memory: a commit must reach a disk.
    with TemporaryDirectory(dir=folder, prefix=".bench-") as name, Rig(Path(name).resolve()) as rig:
        rig.start_broker()
        daemon = rig.daemon(lines={"oven": cell.line}).start().ready()
        return asyncio.run(_drive(load_config(daemon.config, environment={}), cell, seed))


async def _drive(config, cell, seed):
    fates, ended, clock = {}, asyncio.Semaphore(0), SystemClock()

    def listen(_topic, fields):
        assert "code" not in fields, fields
        name = fields["id"]
        if fields["status"] == "done":
            fates[name] = fates[name]._replace(end=ms(fields["end"]))
            ended.release()
        elif "promised" in fields:
            date, own = ms(fields["promised"]), fields["status"] == "deferred"
            first = Fate(ms(fields["at"]), date, 0, own or cell.orders == "asap", date)
            fates[name] = fates.get(name, first).told_of(date)

    async with open_bus(config) as bus, asyncio.TaskGroup() as group:
        await bus.connection.subscribe(
            [bus.topics.out("oven", kind) for kind in ("decision", "error")]
        )
        began = clock().now
        working = group.create_task(work(bus, "oven", cell.open_floor(seed, began), listen))
        for at, payload in cell.arrivals(seed):
            await asyncio.sleep((began + at - clock().now) / 1000)
            await bus.send("oven", "submit", payload)
        for _ in range(cell.count):
            await asyncio.wait_for(ended.acquire(), PATIENCE)
        working.cancel()
    return [fates[str(number)] for number in range(cell.count)]


def section(cell=CELL, seed=1, warm_up=WARM_UP):
    floor = cell.floors[0]
    caption = (
        f"{cell.machines} machines with cycles of {cell.cycle} ms, {floor.scatter:.0%} scatter and "
        f"{floor.slow:.0%} slow; {cell.count:,} `{cell.orders}` orders at {cell.load:.0%} load. "
        f"The first {warm_up} count only in the last column."
    )
    headings = "First dates kept", "Changes of date", "Lead time, cycles", "Kept from the start"
    table("Confidence", "Run", *headings, caption=caption)
    for confidence in (None, 0.95):
        for where, runner in (("Over Mosquitto", run_live), ("In process", run)):
            runs = [runner(replace(cell, confidence=confidence), seed)]
            learned, whole = figures(runs, cell.cycle, warm_up), figures(runs, cell.cycle, 0)
            cells = f"{learned.kept:.1%}", learned.changes, f"{learned.lead:.2f}"
            row(confidence or "No margin", where, *cells, f"{whole.kept:.1%}")
