"""The numbers of an order: its quantity and its priority."""

import re
from collections.abc import Sequence
from decimal import Decimal

from taktd.adapters.tables.cells import show
from taktd.adapters.tables.model import DecimalMark, UndecidedError
from taktd.adapters.tables.numbers import NumberReader, readings
from taktd.core.lots import Quantity
from taktd.errors import InputError
from taktd.formats.quantities import read_quantity

MOST_PIECES = 10**9
HIGHEST_PRIORITY = 10**9

_PIECES = re.compile(
    r"(?<=\d)\s?(?:pcs?|pce|pieces?|pièces?|ea|each|nos|units?|unités?|st|stk|stck|stück)\.?$",
    re.IGNORECASE,
)


class AmountReader:
    """Reads one column. `1.000` is 1 from one ERP and 1000 from another, so it is never guessed."""

    def __init__(
        self, cells: Sequence[object], mark: DecimalMark | None, unit: str | None = None
    ) -> None:
        self._unit = unit
        self._numbers = NumberReader(list(map(self._bare, cells)), mark, point_is_decimal=False)

    def quantity(self, cell: object) -> Quantity:
        if self._unit:
            return read_quantity(float(self._number(cell, f"a quantity in {self._unit}")))
        number = self._whole(cell, "a quantity; give a whole number of pieces")
        if number < 1:
            raise InputError(f"{show(cell)} is not a quantity; an order has at least 1 piece")
        if number > MOST_PIECES:
            raise InputError(f"{show(cell)} is more than the {MOST_PIECES:,} pieces of an order")
        return number

    def priority(self, cell: object) -> int:
        number = self._whole(cell, "a priority; use whole numbers, where the higher wins")
        if abs(number) > HIGHEST_PRIORITY:
            raise InputError(f"{show(cell)} is too far from 0; the limit is {HIGHEST_PRIORITY:,}")
        return number

    def _whole(self, cell: object, wanted: str) -> int:
        if (number := self._number(cell, wanted)) != int(number):
            raise InputError(f"{show(cell)} is not {wanted}")
        return int(number)

    def _number(self, cell: object, wanted: str) -> Decimal:
        bare = self._bare(cell)
        if not (isinstance(bare, Decimal) or (isinstance(bare, str) and readings(bare))):
            raise InputError(f"{show(cell)} is not {wanted}")
        try:
            return self._numbers.read(bare)
        except UndecidedError:
            raise UndecidedError(_question(str(bare))) from None

    def _bare(self, cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        if self._unit and cell.lower().endswith(self._unit.lower()):
            return cell[: -len(self._unit)].rstrip()
        return cell if self._unit else _PIECES.sub("", cell)


def _question(text: str) -> str:
    choices = (f"--decimal-mark {m} for {n.normalize():f}" for m, n in readings(text).items())
    return f"{show(text)} is ambiguous; pass {', or '.join(choices)}"
