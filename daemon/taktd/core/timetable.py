"""A schedule with late tasks in it. Times are on the engine's axis."""

from collections.abc import Collection, Mapping

from taktd.core.solver import Place, Window


class Timetable:
    """The unfixed parts in order of start, under a policy that lets tasks be late."""

    def __init__(self, places: list[Place]) -> None:
        self._places = places

    def copy(self) -> "Timetable":
        return Timetable(self._places)

    def places(self, first: int = 0, stop: int | None = None) -> list[Place]:
        return self._places[first:stop]

    def schedule(self, first: int = 0, stop: int | None = None) -> list[tuple[int, int]]:
        return [(key, start) for key, _, start, _ in self.places(first, stop)]

    def windows(self, first: int = 0, stop: int | None = None) -> list[Window]:
        """Each window is the slot: any other time could change who is late, or by how much."""
        return [(key, start, end) for key, _, start, end in self.places(first, stop)]

    def snapshot(self, count: int) -> object:
        return self.places(0, count)

    def index(self, key: int) -> int:
        return next(n for n, place in enumerate(self._places) if place[0] == key)

    def advance(
        self, free: Mapping[str, int], started: Collection[int], listed: list[Place]
    ) -> bool:
        """Drop the parts that have started, and tell whether the rest can keep their slots.

        `listed` is what the machines were told in place of the first slots, if anything.
        """
        told = {key for key, _, _, _ in listed}
        places = listed + [place for place in self._places if place[0] not in told]
        left = self._places = [place for place in places if place[0] not in started]
        if listed:
            return all(start >= free[name] for _, name, start, _ in left)
        return not left or left[0][2] >= min(free.values())
