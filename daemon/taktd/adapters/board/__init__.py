"""The board: served live by the daemon, or written into a report.

The shapes that these modules give to the page are private to it, and may change.

page      Packs `static/` into one page. `static/lib/views.js` tells how to add a view
chart     The bars of one line
orders    Where each order stands, and the lists that the counts open
listing   A list as the planner asked for it: searched, sorted, and as CSV
fields    An order's `data` as labelled fields
floor     Each machine's list and state, for its operator
refused   The messages that were not acted on
past      Done work and stops
"""
