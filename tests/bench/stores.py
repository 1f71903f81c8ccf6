"""PostgreSQL beside SQLite, and the time that a takeover takes."""

import threading
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from bench import live
from bench.markdown import row, table
from bench.workloads import rolling
from support.pair import Pair, fault, seconds_to_answer
from support.postgres import Postgres
from support.rig import Rig

ROUNDS = 5
# Not /tmp, which is often memory: a commit must reach a disk.
_ON_DISK = "/var/tmp"


def one_message(kind, payloads, postgres):
    """Return the median seconds until a message is decided and stored, with 1,000 tasks open."""
    origin, seconds = int(time.time()) * 1000 + 20_000, []
    with live.service(rolling(1000, 4, 10), origin, False, postgres=postgres) as (_, peer):
        stored = threading.Semaphore(0)
        peer.client.on_message = lambda _c, _d, m: b'"mark"' in m.payload and stored.release()
        for payload in payloads:
            began = time.perf_counter()
            peer.send(kind, payload)
            peer.send("get", {"id": "t0", "request_id": "mark"})
            assert stored.acquire(timeout=120)
            seconds.append(time.perf_counter() - began)
    return median(seconds)


def beside_sqlite():
    table("Over Mosquitto", "Workload", "SQLite", "PostgreSQL", "PostgreSQL ÷ SQLite, in time")

    def compare(title, workload, measure, spell):
        """The rounds are taken in turn, so that both stores share the noise."""
        rounds = [(measure(None), measure(postgres)) for _ in range(ROUNDS)]
        lite, ours = map(median, zip(*rounds, strict=True))
        row(title, workload, spell(lite), spell(ours), f"{ours / lite:.2f}")

    def latency(build, extras, store):
        return live.drive(
            build(100, 4), 150, one_by_one=True, extras=extras, postgres=store
        ).latency

    def intake(build, extras, store):
        return (
            1
            / live.drive(build(1000, 4), 1000, one_by_one=False, extras=extras, postgres=store).rate
        )

    def in_ms(seconds):
        return f"{seconds * 1000:,.1f}"

    cases = [("Rolling, slack 10", False), ("Rolling, slack 10", True), ("Backlog", False)]
    array = [{"id": number, "release": "+900d", "deadline": "+999d"} for number in range(10_000)]
    stops = [{"event": event} for event in ("paused", "resumed") * 20]
    with closing(Postgres(_ON_DISK)) as postgres:
        postgres.start()
        for title, measure, spell in [
            ("Submit to decision, ms", latency, in_ms),
            ("Requests a second", intake, lambda seconds: f"{1 / seconds:,.0f}"),
        ]:
            for name, extras in cases:
                workload = name + ", margins and quantities" * extras
                compare(title, workload, partial(measure, live.WORKLOADS[name], extras), spell)
        compare("One message, ms", "10,000 orders", partial(one_message, "submit", [array]), in_ms)
        compare(
            "One message, ms",
            "A pause, or its end",
            partial(one_message, "report/m1", stops),
            in_ms,
        )


def takeover_seconds(postgres, count, ended, faults):
    """Return the seconds from each fault to the standby's first answer, with default settings."""
    workload, seconds = rolling(count, 4, 10), []
    with TemporaryDirectory() as name, Rig(Path(name)) as rig:
        pair = Pair(rig, postgres, None, lines={"oven": workload.line})
        first, peer = pair.daemons[0], rig.peer()
        live.fill_store(first.store, workload.state(int(time.time()) * 1000 + 3_600_000))
        first.run("restore", first.store).check_returncode()
        pair.sql(
            "INSERT INTO taktd_group_1.memories SELECT 'oven', 'report:' || n,"
            f" {int(time.time()) * 1000}, NULL FROM generate_series(1, {ended}) AS n"
        )
        active, standby = pair.start()
        for kind in faults:
            began = time.monotonic()
            with fault(kind, active):
                seconds.append(seconds_to_answer(peer, standby, began))
            active, standby = pair.settled()
    return seconds


def takeovers():
    table("Takeover after", "Open", "Keys in the history", "Median, s", "Longest, s")
    cases = [(kind, 10_000, 0) for kind in ("kill", "stop", "freeze", "database", "broker")]
    with closing(Postgres(_ON_DISK)) as postgres:
        postgres.start()
        for kind, count, ended in [*cases, ("kill", 10_000, 1_000_000), ("kill", 90_000, 0)]:
            seconds = takeover_seconds(postgres, count, ended, [kind] * ROUNDS)
            row(kind, f"{count:,}", f"{ended:,}", f"{median(seconds):.1f}", f"{max(seconds):.1f}")
