"""Rows of text as a table for the terminal."""

from collections.abc import Container

from rich.cells import cell_len

_WIDEST_PADDING = 48


def align(header: list[str], rows: list[list[str]], right: Container[int] = ()) -> str:
    """`right` has the numbers of the columns that are set flush right."""
    widths = [
        min(_WIDEST_PADDING, max(map(cell_len, column)))
        for column in zip(header, *rows, strict=True)
    ]

    def cell(number: int, text: str) -> str:
        padding = " " * (widths[number] - cell_len(text))
        return padding + text if number in right else text + padding

    return "\n".join("  ".join(map(cell, range(len(row)), row)).rstrip() for row in [header, *rows])
