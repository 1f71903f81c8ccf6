"""The machines' published lists: which task goes where, and in what order.

The plan proves that every promise can be kept. The lists are the schedule that suits the floor.

lists       `Lists`: decides when to make them again, and publishes the changes
layout      Reads the head of the plan, and runs the two steps below on it
late_parts  Which parts are late, and released in time to go first
late_first  Step 1: late tasks take the earliest slots that the other dates allow
assignment  Step 2: each task goes to a machine, its own if it can

`closed_times` takes the place of both steps where machines have closed times of their own.
"""

from taktd.core.lists.lists import Lists

__all__ = ["Lists"]
