"""The paper's planner: each load holds one part of one order, and takes the line's duration.

solver, schedule  The two halves of the interface
keys              The engine's name for a part
layout            Which machine gets which slot, so that the lists stay calm. It is made of the rest
assignment        Gives each part to the machine that lists it, if it can
late_first        Moves deferred work to earlier slots
deferred_parts    Which parts those are
closed_times      The same two, where closed times tie a slot to its machine
"""
