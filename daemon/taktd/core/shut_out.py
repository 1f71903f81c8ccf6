"""The deferred tasks that are known not to fit, so that they are not tried again in vain."""


class ShutOut:
    """For each task, by serial, the stretch of time that was in its way. Times are on the axis."""

    def __init__(self) -> None:
        self._stretches: dict[int, tuple[int, int]] = {}

    def copy(self) -> "ShutOut":
        twin = ShutOut()
        twin._stretches = self._stretches.copy()
        return twin

    def __contains__(self, serial: int) -> bool:
        return serial in self._stretches

    def add(self, serial: int, start: int, end: int) -> None:
        self._stretches[serial] = (start, end)

    def discard(self, serial: int) -> None:
        self._stretches.pop(serial, None)

    def note_room(self, release: int, due: int) -> None:
        """A part with this window has left the plan. Forget the stretches that it reached."""
        for serial, (start, end) in list(self._stretches.items()):
            if release < end and due > start:
                del self._stretches[serial]
