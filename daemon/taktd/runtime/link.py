"""What the main loop needs of the bus. `adapters/mqtt/link.py` provides it."""

from collections.abc import Callable
from typing import Protocol

from taktd.runtime.batch import Receipt


class BusLink(Protocol):
    """Hands what arrives to `Plant.deliver`, and sends what is in the plant's outbox."""

    retained: dict[str, bytes] | None
    """The retained messages of a new connection, until `go_online`."""
    online: bool
    """Whether the lines may decide."""
    announced: bool
    """Whether the bus has been told that they do."""
    connects: int
    sessions_lost: int

    @property
    def connected(self) -> bool:
        """Whether the broker has accepted a connection that still stands."""

    @property
    def problem(self) -> str | None:
        """Why requests or answers do not get through, if they do not."""

    @property
    def packets_read(self) -> int:
        """Grows for as long as messages keep coming."""

    async def run(self) -> None:
        """Connect, and connect again, until `stop`."""

    def go_online(self) -> None:
        """Resume the plant with `retained`. Call it with everything committed."""

    def announce(self) -> None: ...

    def pump(self) -> None:
        """Send what the outbox now holds."""

    def acknowledger(self) -> Callable[[list[Receipt]], None]:
        """Return a way to acknowledge that does nothing once this connection is gone."""

    def suspend(self, reason: str) -> None: ...

    def resume(self) -> None: ...

    def stop(self) -> bool:
        """Say goodbye, and return True; or return False if there is nobody to say it to."""
