"""When a client asks again, and when it gives up. Times are seconds on a steady clock."""

from math import inf

_ABSENT_SECONDS = 10.0
# In one long search a daemon says nothing, and only its retained status shows that it is there.
_ONLINE_SECONDS = 300.0
# A broker may drop our requests in silence, while the daemon answers everyone else for ever.
_PASSED_OVER_SECONDS = 900.0
_FIRST_RETRY_SECONDS = 2.0
_BUSY_RETRY_SECONDS = 30.0


class Patience:
    def __init__(self, timeout: float | None) -> None:
        """`timeout` is the longest silence. None leaves it to whether a daemon is online."""
        self._timeout = timeout
        self.online = False
        self.heard = self.served = self._left = self._sent = -inf
        self._copies = 0

    @property
    def seconds(self) -> float:
        if self._timeout is not None:
            return self._timeout
        return _ONLINE_SECONDS if self.online else _ABSENT_SECONDS

    @property
    def ends(self) -> float:
        return min(self.silence_ends, self.served + max(_PASSED_OVER_SECONDS, self.seconds))

    @property
    def silence_ends(self) -> float:
        if self._timeout is not None or self.online:
            return self.heard + self.seconds
        # A daemon that has just left may be starting again.
        return min(max(self.heard, self._left) + _ABSENT_SECONDS, self.heard + _ONLINE_SECONDS)

    @property
    def next_send(self) -> float:
        """A copy only adds to a busy daemon's backlog, so each waits twice as long as the last."""
        if not self._copies:
            return -inf
        quiet = max(_FIRST_RETRY_SECONDS, self.seconds / 2 if self.online else 0)
        backoff: int = 2 ** (self._copies - 1)
        # On a line that is never quiet, a lost request must still be sent again.
        return min(
            max(self._sent, self.heard) + quiet * backoff,
            max(self._sent, self.served) + _BUSY_RETRY_SECONDS * backoff,
        )

    def begin(self, now: float) -> None:
        """Wait afresh: at the start, and after each answer of our own."""
        self.heard = self.served = now

    def hear_others(self, now: float) -> None:
        self.heard = now

    def see_daemon(self, now: float, *, online: bool) -> None:
        if self.online and not online:
            self._left = now
        self.online = online

    def count_send(self, now: float) -> None:
        self._sent, self._copies = now, self._copies + 1

    def send_at_once(self) -> None:
        self._copies = 0
