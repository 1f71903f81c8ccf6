"""What changes when one task comes or goes? Start at `plan`.

plan       `RollingPlan`, the public face: tasks by key
planner    What it asks of a planner
switch     Chooses between the next two, by whether closed times reach the plan
named      Hands the questions to the planner for named machines, in `_loads`
identical  The planner for identical machines, which is made of the rest
timeline   The slots, and what can be read off them without solving
replanner  Changes them: jobs come, go, begin, or get an earlier deadline
fitting    Where new jobs would go
earliest   The earliest deadline that they could have
stretch    Solves some slots again
idling     Which idle time a change can use, and which it can pass by
refuter    Proves "no" in a long, full stretch
starting   Follows jobs that begin out of turn, without solving
"""
