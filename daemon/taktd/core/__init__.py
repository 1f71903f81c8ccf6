"""One line as a state machine, with no I/O, clock or randomness. Start at `line`.

Orders are promised; loads are planned and run.

orders/    What was asked and promised: the order book, margins, reasons and the policies
planning/  One interface to the planners: demands in; loads, or an obstacle, out
floor/     Machines, their states, reports and lists
time/      Shifts, the calendar and working time
handlers/  One function for each request
steps      What every request goes through, before and after its handler
shop       What all of those work on, with `output` for what a step says

The records that they share: `settings`, `requests` in, `events` out, and `records` and `lots` kept.
"""
