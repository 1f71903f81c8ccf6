"""Which orders give way, by priority, when not all can be on time? Start at `stretch`.

orders     Orders, what each costs if late, and the stretches of time that are solved apart
stretch    The steps for one stretch, from the quickest to the exact
choice     The best choice so far
shedding   A quick choice, and a quick bound
rounds     The exact search, of which the next two are the halves
selection  The best choice in the relaxation
cuts       What the relaxation missed
singles    Where no order of several parts can give way: bounds from §4, and the next
weighted   The layered search, with a cost for each task
filling    Gives late orders the room that is left
"""
