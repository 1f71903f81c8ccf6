"""Finds the topic that makes a broker close the connection: MQTT 3.1.1 has no other way to refuse.

Whatever was in flight when a connection ended is suspect, and is sent alone on the next one.
"""

from collections import OrderedDict

# Once may be chance.
_PROOF = 2
# Each try costs a connection.
_FIRST_BAR_SECONDS, _LONGEST_BAR_SECONDS = 15, 900
# Clients choose response topics, so there is no end to them.
_MOST_SUSPECTS = 1000


class HangUps:
    def __init__(self) -> None:
        self.suspects: OrderedDict[str, tuple[int, float]] = OrderedDict()
        """By topic: how often it was alone in flight at a hang-up, and when that last was."""

    def hung_up(self, in_flight: list[str], now: float) -> None:
        for topic in in_flight:
            times, last = self.suspects.pop(topic, (0, now))
            self.suspects[topic] = (times + 1, now) if len(in_flight) == 1 else (times, last)
        while len(self.suspects) > _MOST_SUSPECTS:
            self.suspects.popitem(last=False)

    def barred_until(self, topic: str) -> float:
        times, last = self.suspects.get(topic, (0, 0))
        if times < _PROOF:
            return 0
        return last + min(_FIRST_BAR_SECONDS << min(times - _PROOF, 10), _LONGEST_BAR_SECONDS)
