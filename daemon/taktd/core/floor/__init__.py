"""The machines and their loads. Start at `transitions`.

machines     What is fixed and listed on each
transitions  What each report does in each state, which is one of the next three
work         A start, a finish or a failure
stops        A breakdown, a pause, and the end of either
late         A stop that is heard of only afterwards
naming       Which load a report is about
tracking     What the clock does, where machines do not report it
delays       What to do when a report stays away
expected     When a stopped machine should be back
guesses      Keeps those two from breaking a promise by a guess alone
lists        What each machine is told, with `load_ids` and `next_loads`
logbook      What the machines did, for the statistics
"""
