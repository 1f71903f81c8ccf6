"""Machines that are down or paused.

events    What `down`, `paused`, `up` and `resumed` do to a machine and its work
expected  When to expect a machine back, and the plan that follows from that
late      Stops that are heard of only afterwards
"""

from taktd.core.stops.events import come_up, end, go_down, pause
from taktd.core.stops.expected import guess_again

__all__ = ["come_up", "end", "go_down", "guess_again", "pause"]
