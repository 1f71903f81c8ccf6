"""What was asked and promised.

book       The open orders, and the way to the ended ones
policies/  What to promise, and who gives way
progress   What becomes of an order when a load with a part of it is fixed, made or lost
margins    How much time to keep in hand before a date
reasons    Why a deadline cannot be promised
"""
