"""What changes with one arrival, when not all tasks can be on time? Start at `plan`.

plan             `OverloadedPlan`, the public face: takes changes, and tells who is late
effort           Which search runs when, and how much work it may spend
optimiser        What those two ask of an objective
book             The orders
lineup           The schedule, late tasks and all
beams            Narrow passes of the layered search

least_tardiness  One objective
fewest_late      The other, which is made of the rest
selection        Which orders are on time, and who gives way to whom
late_work        Where the late orders then run
"""
