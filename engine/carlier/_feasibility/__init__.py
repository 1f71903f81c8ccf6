"""Can all tasks be on time? Start at `decide`, which chooses the method.

preference  Carlier §2: the order on sets of tasks
frontier    Carlier §3: one machine
vectors     Carlier §5: several machines, kept as the cross-check
barriers    Simons (1983): several machines, the method in use
cells       A count of starts, which refutes what barriers are slow to
conflict    If not: which tasks cannot be on time together
"""
