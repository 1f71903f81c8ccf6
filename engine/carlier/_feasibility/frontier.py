"""The paper's rolling set as its users see it: tasks by key, and schedules in plain integers."""

from collections.abc import Hashable
from typing import Generic, TypeVar

from carlier._arguments import integer
from carlier._feasibility.sweep import Sweep, by_urgency
from carlier._model import KEY, Job

Key = TypeVar("Key", bound=Hashable)


class Frontier(Generic[Key]):
    """Carlier's stored partial schedules for one machine that is free from 0, kept as tasks arrive.

    >>> frontier = Frontier(duration=10)
    >>> frontier.add("a", 0, 30), frontier.add("b", 1, 15), frontier.add("c", 0, 20)
    (True, True, False)
    >>> frontier.schedules
    ((('a', 0),), (('b', 1),))
    """

    def __init__(self, duration: int) -> None:
        self._sweep = Sweep(integer(duration, "duration", least=1), free=0)
        self._jobs: dict[Key, Job] = {}
        """A job's own key is its number of arrival, so the caller's keys need no order."""

    def add(self, key: Key, release: int, deadline: int) -> bool:
        """Take a task if all can then be on time. Otherwise change nothing, and return False."""
        if key in self._jobs:
            raise ValueError(f"the frontier already holds {key!r}")
        job = integer(deadline, "deadline"), len(self._jobs), integer(release, "release")
        if taken := self._sweep.change((), [job]):
            self._jobs[key] = job
        return taken

    @property
    def schedules(self) -> tuple[tuple[tuple[Key, int], ...], ...]:
        """Those under way at the latest release, by their ends. Each is (key, start) in order."""
        keys, schedules = list(self._jobs), []
        for starts in map(self._sweep.starts_of, self._sweep.frontier):
            order = by_urgency(self._jobs.values(), starts)
            schedules.append(tuple(zip([keys[job[KEY]] for job in order], starts, strict=True)))
        return tuple(schedules)
