"""What changes when one task comes or goes? Start at `plan`.

plan       `RollingPlan`, the public face: tasks by key
planner    What it asks of a planner; the one for closed times is in `_closed`
identical  The planner for identical machines: orders of several parts
probing    An order's earliest end and room, from a few trials
replanner  Solves one stretch again, and splices it in
timeline   The slots, and what can be read off them without solving
starting   Follows jobs that begin out of turn, without solving
refuter    Proves "no" in a long, full stretch
"""
