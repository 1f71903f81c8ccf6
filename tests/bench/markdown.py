"""Prints Markdown tables, a row at a time."""


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def table(*headings, caption=None):
    if caption:
        print(f"\n{caption}")
    print()
    row(*headings)
    row(*["---"] * len(headings))
