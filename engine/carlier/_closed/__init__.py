"""What if each machine has closed times of its own? Start at `switch`.

switch    Leaves the work to `_rolling` while no closed time reaches the plan
planner   Otherwise keeps the runs, and says which answers are proved
trial     Tries an order in the slots that there are
builder   Solves a stretch, and rejoins the old runs
barriers  The quick yes
mender    Where that is stuck, tries the four below on longer and longer stretches
capacity  The quick no: a closed time may take any machine
phases    The no for a full stretch: barriers over all choices of machines at once
search    The exact answer, from `layers` on an easier instance
layers    The search over the machines' free times
times, machines, runs    One machine's closed times, all machines, and a schedule on them
"""
