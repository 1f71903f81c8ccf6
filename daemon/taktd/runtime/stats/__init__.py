"""A line's figures for a period, as the HTTP API, the board and `taktd stats` give them.

orders    How the orders ended
machines  How each machine's open time was spent, and what stopped it
spans     Days, and sums over stretches of time
report    All of that as one answer

A period includes its start and not its end, and each count and time adds up over periods.
"""

from taktd.runtime.stats.report import line_stats
from taktd.runtime.stats.spans import day_start

__all__ = ["day_start", "line_stats"]
