"""A line's latency over the bus, while another process floods its daemon over HTTP."""

import asyncio
import sys
import time
from collections import Counter
from contextlib import suppress
from itertools import count
from pathlib import Path
from queue import SimpleQueue
from statistics import median, quantiles
from tempfile import TemporaryDirectory
from threading import Thread

from bench.live import processor_seconds
from bench.markdown import row, table
from support.processes import Process
from support.rig import Rig
from support.web import OVEN, READ, TOKENS, get, post, raw_post

OPEN_TASKS, SECONDS = 5000, 4
FAR = {"release": "+1d", "deadline": "+300d"}


def raw_get(path):
    return f"GET {path}?token={READ} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()


# Each is (clients, what one sends, whether it reads the answer and sends again).
FLOODS = {
    "None": (0, b"", False),
    "Half-sent headers": (800, b"GET / HTTP/1.1\r\nHo", False),
    "Half-sent bodies": (800, raw_post(f"{OVEN}/get", b" " * 500_000, length=10**6), False),
    "Plans that are never read": (300, raw_get(f"{OVEN}/plan"), False),
    "Health checks": (300, raw_get("/healthz"), True),
    "Metrics": (300, raw_get("/metrics"), True),
    "Plans": (300, raw_get(f"{OVEN}/plan"), True),
    "Large writes with a wrong token": (300, raw_post("/hooks/x", b" " * 10**6, token="x"), True),
    "Writes": (200, raw_post(f"{OVEN}/put", b'{"id": "flood", "deadline": "+300d"}'), True),
}


async def client(address, request, reads):
    """It connects again at once when it is cut off, and heeds no Retry-After."""
    while True:
        with suppress(OSError, asyncio.IncompleteReadError):
            reader, writer = await asyncio.open_connection(*address.split(":"))
            try:
                writer.write(request)
                while reads:
                    head = await reader.readuntil(b"\r\n\r\n")
                    await reader.readexactly(int(head.split(b"Content-Length: ")[1].split()[0]))
                    if b"Connection: close" in head:
                        break
                    writer.write(request)
                else:
                    await writer.wait_closed() if b"/plan" in request else await reader.read()
            finally:
                writer.transport.abort()


async def flood(address, name):
    clients, request, reads = FLOODS[name]
    await asyncio.gather(*(client(address, request, reads) for _ in range(clients)))


def sample(action, pause, times, until):
    while time.perf_counter() < until:
        began = time.perf_counter()
        action()
        times.append(1000 * (time.perf_counter() - began))
        time.sleep(pause)


def measure(daemon, ask_on_the_bus):
    bus, health, writes, statuses = [], [], [], Counter()

    def write():
        try:
            statuses[post(daemon, "report/m1", {"event": "up"}).status] += 1
        except OSError:
            statuses["cut"] += 1

    def check_health():
        with suppress(OSError):
            get(daemon, "/healthz", token=None)

    began, used = time.perf_counter(), processor_seconds(daemon)
    jobs = [(ask_on_the_bus, 0.01, bus), (check_health, 0.2, health), (write, 0.2, writes)]
    threads = [Thread(target=sample, args=[*job, began + SECONDS]) for job in jobs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    share = (processor_seconds(daemon) - used) / (time.perf_counter() - began)
    pages = int(Path(f"/proc/{daemon.process.pid}/statm").read_text().split()[1])
    return (
        f"{median(bus):.1f} / {quantiles(bus, n=100, method='inclusive')[-1]:.0f}",
        f"{max(health):.0f}",
        f"{max(writes):.0f}",
        f"{statuses[200]} of {statuses.total()}",
        f"{share:.0%}",
        pages >> 8,
    )


def section():
    with TemporaryDirectory(dir=".", prefix=".bench-") as name, Rig(Path(name).resolve()) as rig:
        rig.start_broker()
        daemon = rig.daemon(http=TOKENS).start().ready()
        post(daemon, "submit", [{"id": f"open {n}"} | FAR for n in range(OPEN_TASKS)])
        peer, answers, ids = rig.peer("taktd/oven/out/decision"), SimpleQueue(), count()
        peer.client.on_message = lambda _client, _data, message: answers.put(message.payload)

        def ask_on_the_bus():
            task = f"bus {next(ids)}"
            peer.send("submit", {"id": task} | FAR)
            while f'"{task}"'.encode() not in answers.get(timeout=60):
                pass

        worst = ["Slowest `/healthz`, ms", "Slowest write, ms", "Writes taken"]
        table("Flood", "Clients", "Bus, ms: median / p99", *worst, "Processor", "Memory, MiB")
        for kind, (clients, _, _) in FLOODS.items():
            command = [sys.executable, "-m", "bench.http_floods", daemon.http, kind]
            flooding = Process(command, rig.folder / "flood.log").start()
            rig.callback(flooding.kill)
            time.sleep(2)
            row(kind, clients, *measure(daemon, ask_on_the_bus))
            flooding.kill()
            assert not flooding.log
        assert '"error"' not in daemon.log, daemon.log


if __name__ == "__main__":
    asyncio.run(flood(*sys.argv[1:]))
