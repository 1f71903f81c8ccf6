"""Runs the layered search on an easier instance, made harder only where that proves necessary.

Most jobs never need a machine to wait for them. Their releases and deadlines are paired again in
ascending order, so that no newcomer is more urgent than a job that waits. Whatever slots suit the
real windows suit those too, so a no is a proof. A yes is tried with the real jobs, and those that
it fails get their own windows back.
"""

from operator import itemgetter

from carlier._closed.layers import Layers
from carlier._closed.machines import Machines
from carlier._closed.runs import Runs
from carlier._model import DEADLINE, RELEASE, Job
from carlier._problem import Budget


class Search:
    """Remembers, from one stretch to the next, the jobs that need their own windows."""

    def __init__(self, machines: Machines, work: Budget) -> None:
        self._machines, self._work = machines, work
        self._critical: set[Job] = set()

    def decide(self, jobs: list[Job], free: list[int], width: int) -> Runs | bool:
        """Return a schedule, or else whether there is proved to be none."""
        while self._work.left > 0:
            layers = Layers(self._machines, self._eased(jobs), free, self._work)
            if layers.pauses and not self._critical.issuperset(jobs):
                # A run that pauses can enclose another, and only the real windows suit those.
                self._critical.update(jobs)
                continue
            if not (slots := layers.search(width)):
                return layers.complete
            runs = slots.seat(jobs)
            if runs.all_on_time():
                return runs
            crowded = _crowded(runs) - self._critical
            self._critical.update(crowded or jobs)
        return False

    def _eased(self, jobs: list[Job]) -> list[Job]:
        windows = [(job[DEADLINE], job[RELEASE]) for job in jobs if job in self._critical]
        others = [job for job in jobs if job not in self._critical]
        deadlines = sorted(map(itemgetter(DEADLINE), others))
        windows += zip(deadlines, sorted(map(itemgetter(RELEASE), others)), strict=True)
        return [
            (deadline, rank, release) for rank, (deadline, release) in enumerate(sorted(windows))
        ]


def _crowded(runs: Runs) -> set[Job]:
    """Return each late job, with the more urgent ones that run just before it."""
    crowded = set()
    for slot, (end, job) in enumerate(zip(runs.ends, runs.order, strict=True)):
        if end > job[DEADLINE]:
            while slot >= 0 and runs.order[slot][DEADLINE] <= job[DEADLINE]:
                crowded.add(runs.order[slot])
                slot -= 1
    return crowded
