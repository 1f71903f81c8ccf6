"""A line: a state machine with no I/O, clock or randomness. `line.Line` is its front door."""
