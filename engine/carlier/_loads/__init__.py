"""What if machines differ, and a load holds several orders? Start at `plan`.

plan       `LoadPlan`, the public face
planner    Keeps the schedule, and says which answers are proved. It tries these in turn:
booking    Tops up a load or takes a gap, so that no order changes its load
seating    Hands the loads that are there to the most urgent pieces
builder    Plans a stretch again, and rejoins the old loads. It is made of the next four
barriers   The quick yes; and the exact answer for one recipe on identical machines
overflow   The quick no
capacity   A finer no, for loads of one order around closed times
search     The answer where those two have none
turns      Puts each machine's loads in order
waiting    Lets half-empty loads wait
schedule, machines, times    Loads on machines, when those can run, and their closed times
"""
