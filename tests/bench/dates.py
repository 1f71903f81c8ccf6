"""How often first dates hold on a simulated floor, and at what price."""

from dataclasses import replace
from itertools import pairwise, product

from bench.cells import FLOORS, SEEDS, WARM_UP, Cell, figures, run_all
from bench.markdown import row, table

LOADS, ORDERS, CONFIDENCES = (0.85, 0.95), ("asap", "deadlines"), (0.9, 0.95, 0.99)
CELLS = [Cell(floor, load, kind) for kind, floor, load in product(ORDERS, FLOORS, LOADS)]
CONFIDENCE = 0.95
"""Where a table shows only one."""
LENGTHENINGS = (0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.12, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
"""Fifteen, which four halvings search."""
LEARNING_BLOCKS = (0, 25, 50, 100, 200, 300, 500, 1000)
WORSE_AT = 1000
WORSE_BLOCKS = (-300, 0, 50, 100, 200, 300, 500, 1000)
BLOCK_SEEDS = range(1, 11)
"""More than elsewhere, since a block has few orders."""

_NAMES = ("Orders", "Floor", "Load")
_measured = {}


def measure_all(cells):
    """Return each cell's figures. The tables share cells, which are run only once."""
    new = [cell for cell in dict.fromkeys(cells) if cell not in _measured]
    _measured.update(zip(new, map(figures, run_all(new)), strict=True))
    return [_measured[cell] for cell in cells]


def _names(cell):
    return cell.orders, cell.floor, f"{cell.load:.0%}"


def _learning(cell, confidence=CONFIDENCE):
    return replace(cell, confidence=confidence)


def _share(part, whole, style):
    return format(part / whole, style) if whole else "–"


def kept(cells=CELLS):
    caption = (
        "First dates kept: of taktd's own (the worst seed; how many there were), and of all orders."
    )
    table(*_NAMES, "No margin", *(f"At {level}" for level in CONFIDENCES), caption=caption)
    for cell in cells:
        results = measure_all([cell, *(_learning(cell, level) for level in CONFIDENCES)])
        shares = [
            f"{r.own_kept:.1%} ({r.worst_seed:.1%}; {r.own:,}), {r.kept:.1%}" for r in results
        ]
        row(*_names(cell), *shares)


def backlog():
    """At 110% load the queue grows to about 60 cycles, so what a date teaches comes late."""
    kept([Cell(floor, 1.1, "asap", count=2000) for floor in FLOORS])


def changes(cells=CELLS):
    caption = "Changes of date, later + earlier."
    table(*_NAMES, "Of orders", "No margin", f"At {CONFIDENCE}", "Share", caption=caption)
    for cell in cells:
        bare, learned = measure_all([cell, _learning(cell)])
        counts = [f"{result.later:,} + {result.earlier:,}" for result in (bare, learned)]
        share = _share(learned.changes, bare.changes, ".1%")
        row(*_names(cell), f"{bare.orders:,}", *counts, share)


def margins(cells=CELLS):
    caption = (
        "The mean margin behind own dates / the least constant margin that would have kept as "
        "many of them, in cycles, and their ratio."
    )
    table(*_NAMES, *(f"At {level}" for level in CONFIDENCES), caption=caption)
    for cell in cells:
        results = measure_all([_learning(cell, level) for level in CONFIDENCES])
        pairs = [
            f"{r.margin:.2f} / {r.hindsight:.2f} = {_share(r.margin, r.hindsight, '.2f')}"
            for r in results
        ]
        row(*_names(cell), *pairs)


def least_lengthening(cell, share):
    """Return (lengthening, figures): the least that keeps that share, or else the greatest.

    The search halves, so it takes it that a longer duration keeps no fewer dates.
    """
    low, high = 0, len(LENGTHENINGS)
    while low < high:
        middle = (low + high) // 2
        (result,) = measure_all([replace(cell, longer=LENGTHENINGS[middle])])
        low, high = (low, middle) if result.own_kept >= share else (middle + 1, high)
    longer = LENGTHENINGS[min(low, len(LENGTHENINGS) - 1)]
    return longer, *measure_all([replace(cell, longer=longer)])


def lengthening(cells=CELLS):
    caption = (
        f"The margin at {CONFIDENCE} / no margin, and the least longer `duration` that keeps as "
        "many own dates. The lead time is from an order to its own date, in true cycles."
    )
    headings = "Longer by", "Capacity not on offer", "Own dates kept", "Lead time", "Own dates"
    table(*_NAMES, *headings, caption=caption)
    for cell in cells:
        (learned,) = measure_all([_learning(cell)])
        longer, result = least_lengthening(cell, learned.own_kept)
        over = "over " * (result.own_kept < learned.own_kept)
        row(
            *_names(cell),
            f"{over}{longer:.0%}",
            f"{over}{longer / (1 + longer):.0%}",
            f"{learned.own_kept:.1%} / {result.own_kept:.1%}",
            f"{learned.lead:.2f} / {result.lead:.2f}",
            f"{learned.own:,} / {result.own:,}",
        )


def _blocks(cells, names, edges, origin, caption):
    blocks = list(pairwise(edges))
    caption += (
        f" Own dates kept at {CONFIDENCE} (their mean margin in cycles; how many there were), "
        f"over {len(BLOCK_SEEDS)} seeds."
    )
    table(*_NAMES, *(f"{start:,} to {stop:,}" for start, stop in blocks), caption=caption)
    for cell, runs in zip(cells, run_all(cells, BLOCK_SEEDS), strict=True):
        results = [figures(runs, cell.cycle, origin + a, origin + b) for a, b in blocks]
        shares = [
            f"{r.own_kept:.1%} ({r.margin:.2f}; {r.own:,})" if r.own else "–" for r in results
        ]
        row(*names(cell), *shares)


def learning(cells=CELLS):
    cells = [replace(_learning(cell), count=LEARNING_BLOCKS[-1]) for cell in cells]
    _blocks(cells, _names, LEARNING_BLOCKS, 0, "Learning, by orders from the start.")


def worsening(cells=CELLS):
    calm = next(iter(FLOORS))
    count = WORSE_AT + WORSE_BLOCKS[-1]
    cells = [
        replace(_learning(cell), floor=calm, worse=(WORSE_AT, cell.floor), count=count)
        for cell in cells
        if cell.floor != calm
    ]
    caption = (
        f"After {WORSE_AT:,} orders with {calm}, the floor turns into the one named. "
        "By orders from then."
    )
    _blocks(cells, lambda c: _names(replace(c, floor=c.worse[1])), WORSE_BLOCKS, WORSE_AT, caption)


PARTS = {
    f"dates-{part.__name__}": part
    for part in (kept, backlog, changes, margins, lengthening, learning, worsening)
}


def section():
    cell = CELLS[0]
    print(
        f"\n{cell.machines} machines, and {len(SEEDS)} seeds of {cell.count:,} orders that arrive "
        f"at random. The first {WARM_UP} of each run are left out as learning. Load is a share of "
        "the floor's real capacity, after slowness, stops and lost work. With breakdowns, each "
        "machine stops every 100 cycles for 3 on average, and `repair` is 3 cycles."
    )
    for part in PARTS.values():
        part()
