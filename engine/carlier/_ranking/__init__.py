"""Which orders give way, by priority, when not all can be on time? Start at `stretch`.

orders     Orders, what each costs if late, and the stretches of time that are solved apart
stretch    The search of one stretch: choose in the relaxation, test, add cuts, choose again
shedding   A quick choice, and a quick bound
selection  The best choice in the relaxation
cuts       What the relaxation missed
"""
