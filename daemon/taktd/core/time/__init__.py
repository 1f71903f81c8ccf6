"""When a line works. Start at `timekeeper`.

shifts      The weekly shifts as people write them
calendar    The open stretches that follow, and the axis on which the line is planned
hours       Those of each machine, with maintenance and overtime
timekeeper  Now, and sums in working time
"""
