"""Short work stays on the thread of the event loop, and long work stops nothing."""

import asyncio
import random
import threading
import time

import pytest

from taktd.runtime import workers
from taktd.runtime.workers import PausingLoop, Workers

LOOPS = pytest.mark.parametrize("loop", [PausingLoop, asyncio.SelectorEventLoop])


def run(loop, scenario):
    async def main():
        pool = Workers(3)
        await scenario(pool)
        await pool.close()

    threads = threading.active_count()
    with asyncio.Runner(loop_factory=loop) as runner:
        runner.run(main())
    assert threading.active_count() <= threads


@LOOPS
def test_short_work_is_over_by_the_next_round(loop, monkeypatch):
    monkeypatch.setattr(workers, "LONGEST_PAUSE_SECONDS", 30)
    threads = []

    async def scenario(pool):
        for work in (lambda: threads.append(threading.current_thread()), lambda: 1 / 0):
            ending = pool.start(work)
            await asyncio.sleep(0)
            assert ending.done()
        assert isinstance(ending.exception(), ZeroDivisionError)

    run(loop, scenario)
    assert (threads == [threading.current_thread()]) == (loop is PausingLoop)


@LOOPS
def test_long_work_holds_up_neither_the_loop_nor_other_work(loop):
    gates, ended = [threading.Event(), threading.Event()], []

    async def scenario(pool):
        endings = []
        for gate in gates:
            endings.append(pool.start(lambda gate=gate: ended.append(gate.wait(30))))
            await asyncio.sleep(0.001)
        await pool.start(lambda: ended.append("short"))
        assert not any(ending.done() for ending in endings)
        gates[1].set()
        await endings[1]
        asyncio.get_running_loop().call_later(0.01, gates[0].set)

    run(loop, scenario)
    assert ended == ["short", True, True]


def test_the_loop_changes_threads_and_misses_nothing(monkeypatch):
    monkeypatch.setattr(workers, "LONGEST_PAUSE_SECONDS", 0.0005)
    rng, ended, threads = random.Random(0), [], set()

    async def scenario(pool):
        for number in range(300):
            seconds = rng.uniform(0, 0.002) if number else 0.1
            ending = pool.start(lambda n=number, s=seconds: (time.sleep(s), ended.append(n)))
            await asyncio.sleep(0)
            threads.add(threading.current_thread())
            await ending

    run(PausingLoop, scenario)
    assert (ended, len(threads)) == (list(range(300)), 2)
