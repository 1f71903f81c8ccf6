"""Can all tasks be on time? Start at `decide`, which chooses the method.

preference  Carlier §2: the order on sets of tasks
sweep       Carlier §3: one machine, kept from one change to the next
waiting     What each of its schedules has yet to run
frontier    `Frontier`, the public face of that
vectors     Carlier §5: several machines, kept as the cross-check
barriers    Simons (1983): several machines, the method in use
cells       A count of starts, which refutes what barriers are slow to
conflict    If not: which tasks cannot be on time together
"""
