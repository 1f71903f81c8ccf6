"""One interface to planning: demands go in, and loads or an obstacle come out. Start at `plan`.

plan         What the rest of the line asks. It chooses the planner, and nothing else knows which
schedule     What either planner answers about the demands that it holds
solver       What either answers about any demands, on any machines
demands      An order as the planners see it, and what can be in its way
cycles/      The paper's planner: one order in a load, and machines that are alike
loads/       The planner for shared loads, recipes, and machines that differ
disturbance  What the floor has done that the plan does not yet show
hints        The last schedule, brought up to date as a hint for the next
shut_out     The deferred orders that need not be tried again
"""
