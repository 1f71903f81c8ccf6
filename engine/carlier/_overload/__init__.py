"""What is best when not all tasks can be on time?

late_count  Carlier §4, repaired: the fewest late tasks
tardiness   The closing remark of Carlier §5: the least total tardiness
layers      The search that those two share
lateness    The least maximum lateness, by feasibility tests
greedy      The first plan in hand
bounds      How far from the best a plan can be
placement   Where the late tasks go
"""
