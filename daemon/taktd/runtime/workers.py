"""Runs blocking work, a line's or the store's, so that it holds up the event loop only briefly.

Nearly all of it is over in less time than it takes to wake another thread and be woken by it. So
`PausingLoop` stops, and does the work on its own thread. If that lasts, a second thread runs the
loop meanwhile, and further work goes to a pool.
"""

import asyncio
from collections.abc import Callable
from concurrent import futures
from threading import Event, Lock, Thread
from time import monotonic
from typing import TypeAlias

Work: TypeAlias = Callable[[], None]
Ending: TypeAlias = "asyncio.Future[None]"

LONGEST_PAUSE_SECONDS = 0.05


class PausingLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        super().__init__()
        self._running = Lock()
        """Held by the thread that runs the loop."""
        self._pause: tuple[Work, Ending] | None = None
        self._paused_at: float | None = None
        self._is_relieved = self._is_stopped = False

    @property
    def can_pause(self) -> bool:
        return self._pause is None

    def pause_for(self, work: Work) -> Ending:
        """Do the work after the present round of callbacks."""
        self._pause = work, self.create_future()
        super().stop()
        return self._pause[1]

    def stop(self) -> None:
        self._is_stopped = True
        super().stop()

    def run_forever(self) -> None:
        over = Event()
        relief = Thread(target=self._stand_by, args=[over], name="relief")
        with self._running:
            relief.start()
            try:
                while True:
                    super().run_forever()
                    if self._pause:
                        self._work(*self._pause)
                    if self._is_stopped:
                        return
            finally:
                over.set()
                relief.join()
                self._is_stopped = False

    def _work(self, work: Work, ending: Ending) -> None:
        failure = None
        self._paused_at = monotonic()
        self._running.release()
        try:
            work()
        except Exception as error:
            failure = error
        finally:
            if not self._running.acquire(blocking=False):
                self.call_soon_threadsafe(self._end_relief)
                self._running.acquire()
            self._pause = self._paused_at = None
        _end(ending, failure)

    def _stand_by(self, over: Event) -> None:
        """It looks for itself, since waking it for each pause would cost what the pause saves."""
        wait = LONGEST_PAUSE_SECONDS
        while not over.wait(wait):
            now = monotonic()
            wait = (self._paused_at or now) + LONGEST_PAUSE_SECONDS - now
            if wait <= 0 and self._running.acquire(blocking=False):
                self._is_relieved = True
                try:
                    super().run_forever()
                finally:
                    self._is_relieved, self._paused_at = False, None
                    self._running.release()

    def _end_relief(self) -> None:
        if self._is_relieved:
            super().stop()


class Workers:
    def __init__(self, threads: int) -> None:
        self._pool = futures.ThreadPoolExecutor(threads, "worker")
        self._pause: Ending | None = None

    def start(self, work: Work) -> Ending:
        """By the loop's next round, the work is over or has had `LONGEST_PAUSE_SECONDS`.

        Do not cancel the result.
        """
        loop = asyncio.get_running_loop()
        if isinstance(loop, PausingLoop) and loop.can_pause:
            self._pause = loop.pause_for(work)
            return self._pause
        ending, pooled = loop.create_future(), self._pool.submit(work)
        # Waiting in place is quicker than sharing the interpreter with the worker.
        if futures.wait([pooled], LONGEST_PAUSE_SECONDS).done:
            _end(ending, pooled.exception())
        else:
            pooled.add_done_callback(
                lambda _: loop.call_soon_threadsafe(_end, ending, pooled.exception())
            )
        return ending

    async def close(self) -> None:
        """Wait for all work to end."""
        if self._pause:
            await asyncio.wait([self._pause])
        await asyncio.to_thread(self._pool.shutdown)


def _end(ending: Ending, failure: BaseException | None) -> None:
    if failure:
        ending.set_exception(failure)
    else:
        ending.set_result(None)
