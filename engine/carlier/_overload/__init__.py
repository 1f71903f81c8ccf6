"""What is best when not all tasks can be on time?

late_count  Carlier §4, repaired: the fewest late tasks
tardiness   The closing remark of Carlier §5: the least total tardiness
layers      The search that those two share
lateness    The least maximum lateness, by feasibility tests
greedy      The first plan in hand
bounds      How far from the best a plan can be
placement   Where the late tasks go

With closed times, machines differ:

fleet       Machines by name: when each can run, and what fits
grid        A relaxation that turns scheduling into counting
closures    The objectives other than the late count, which is in `_ranking`
branching   The exact search for tardiness
lanes       Where the late tasks go
"""
