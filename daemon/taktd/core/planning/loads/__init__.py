"""The planner for shared loads, recipes, and machines that differ. Its loads are the lists.

solver, schedule  The two halves of the interface
equipment         The line and its orders in the engine's terms
overload          Who is late, and when, if not all can be on time
"""
