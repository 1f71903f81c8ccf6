"""One line as a state machine, with no I/O, clock or randomness. Start at `line`.

line       The steps that every request goes through
handlers/  One function for each request
policies/  What to promise, and who gives way
tracking/  How the line learns that work started and ended
shop       What those work on: `orders`, `machines`, `plan` and `lists/`
"""
