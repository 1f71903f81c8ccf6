"""What changes with one arrival, when not all tasks can be on time? Start at `plan`.

plan             `OverloadedPlan`: takes changes, and decides when a search is worth its work
optimiser        What it asks of an objective
fewest_late      The on-time orders in a rolling plan, and who gives way
late_work        Where the late orders then run
least_tardiness  One order of all tasks, mended at each change
lineup           The schedule that results, and who is late in it
beams            Narrow passes of the layered search, which improve a stretch of it
"""
