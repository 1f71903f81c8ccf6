"""A list of orders as the planner asked for it. The screen and the CSV take the same rows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from taktd.adapters.board.fields import editable, labelled
from taktd.adapters.board.orders import JudgedOrder, Orders
from taktd.adapters.board.past import promise_of
from taktd.adapters.tables.export import as_text, rows_as_csv
from taktd.formats.durations import MINUTE, SECOND
from taktd.formats.spelling import Spelling
from taktd.formats.times import to_datetime, twin_of

_DATA_IN_A_ROW = 200
_ALL_DATA = 1 << 30
_MOST_DATA_COLUMNS = 100
_COLUMNS = (
    "id", "status", "deadline", "promised", "first_promised", "machine", "start", "end",
    "quantity", "priority", "reason",
)  # fmt: skip
_DIGITS = re.compile(r"([0-9]+)")


def _naturally(text: str) -> list[tuple[int, str]]:
    """WO-9 comes before WO-10."""
    runs = enumerate(_DIGITS.split(text.casefold()))
    return [(len(run.lstrip("0")), run.lstrip("0")) if n % 2 else (0, run) for n, run in runs]


def _moved_by(judged: JudgedOrder) -> int | None:
    first, now = judged.order.first_promised, promise_of(judged.order)
    return now - first if first and now else None


SORTS: dict[str, Callable[[JudgedOrder], Any]] = {
    "id": lambda judged: _naturally(judged.order.id),
    "status": lambda judged: judged.standing,
    "deadline": lambda judged: None if judged.order.asap else judged.order.deadline,
    "promised": lambda judged: promise_of(judged.order),
    "first": lambda judged: judged.order.first_promised,
    "moved": _moved_by,
    "late": lambda judged: judged.late_by,
    "margin": lambda judged: judged.margin_left,
    "end": lambda judged: judged.end,
    "machine": lambda judged: _naturally(judged.machines[0]) if judged.machines else None,
    "quantity": lambda judged: judged.order.lot and judged.order.lot.quantity,
    "priority": lambda judged: judged.order.priority,
    "data": lambda judged: judged.order.data and judged.order.data[:_DATA_IN_A_ROW].casefold(),
}


class Query(NamedTuple):
    list: str = "open"
    search: str = ""
    """Each of its words must be in the id or the data."""
    machine: str = ""
    sort: str = "deadline"
    descending: bool = False


class SearchIndex:
    """Keeps each order's text from one search to the next, since making it is most of the cost."""

    def __init__(self) -> None:
        self._texts: dict[str, tuple[str | None, str]] = {}

    def matching(self, orders: Orders, among: list[JudgedOrder], search: str) -> list[JudgedOrder]:
        self._texts = {key: held for key, held in self._texts.items() if key in orders.by_id}
        for word in _folded(search).split():
            among = [judged for judged in among if word in self._text(judged)]
        return among

    def _text(self, judged: JudgedOrder) -> str:
        order, held = judged.order, self._texts.get(judged.order.id)
        if not held or held[0] != order.data:
            held = self._texts[order.id] = order.data, _folded(f"{order.id} {_data_text(judged)}")
        return held[1]


def select(orders: Orders, query: Query, index: SearchIndex) -> list[JudgedOrder]:
    found = orders.lists[query.list]
    if query.machine:
        found = [judged for judged in found if query.machine in judged.machines]
    if query.search:
        found = index.matching(orders, found, query.search)
    # What has no value comes last, whichever way the list runs.
    keyed = [(SORTS[query.sort](judged), judged) for judged in found]
    known = [pair for pair in keyed if pair[0] is not None]
    known.sort(key=lambda pair: pair[0], reverse=query.descending)
    return [judged for _, judged in known] + [judged for key, judged in keyed if key is None]


def as_row(orders: Orders, judged: JudgedOrder, *, whole: bool = False) -> dict[str, Any]:
    """With `whole`, it has all of its data, also in the form that an amendment needs."""
    order, lot = judged.order, judged.order.lot
    row = {
        "id": order.id,
        "standing": judged.standing,
        "release": order.release,
        "deadline": None if order.asap else order.deadline,
        "promised": promise_of(order),
        "first": order.first_promised,
        "earliest": order.earliest,
        "lateBy": judged.late_by,
        "margin": order.margin,
        "marginLeft": judged.margin_left,
        "machines": judged.machines,
        "start": judged.start,
        "end": judged.end,
        "quantity": lot and lot.quantity,
        "parts": lot and lot.parts,
        "made": lot and lot.done,
        "priority": order.priority,
        "piecesDone": lot and lot.pieces_done,
        "recipe": order.recipe,
        "split": order.split,
        "only": order.machines,
        **orders.notes(order, _ALL_DATA if whole else _DATA_IN_A_ROW),
    }
    return row | {"editable": editable(order.data)} if whole else row


def as_csv(orders: Orders, found: list[JudgedOrder]) -> bytes:
    return rows_as_csv(_csv_rows(orders, found))


def _csv_rows(orders: Orders, found: list[JudgedOrder]) -> Iterator[Sequence[object]]:
    """The commonest fields of the data get a column each, and any others share the last."""
    spelling, data = orders.spelling, [dict(labelled(judged.order.data)) for judged in found]
    uses = Counter(label for fields in data for label in fields)
    labels = [label for label, _ in uses.most_common(_MOST_DATA_COLUMNS)]
    has_more = len(uses) > len(labels)
    headers = [f"data.{label}" if label.lower() in _COLUMNS else label for label in labels]
    yield [*_COLUMNS, *map(as_text, headers), *["other data"] * has_more]
    for judged, fields in zip(found, data, strict=True):
        order = judged.order
        dates = None if order.asap else order.deadline, promise_of(order), order.first_promised
        shown = [date and spelling.rounded_up(date) for date in dates] + [judged.start, judged.end]
        times = [_wall_clock(time, spelling) if time else "" for time in shown]
        texts = [orders.sentence(order) or "", *(fields.pop(label, "") for label in labels)]
        texts += ["; ".join(f"{label}: {text}" for label, text in fields.items())] * has_more
        yield [
            as_text(order.id), judged.standing, *times[:3], as_text(", ".join(judged.machines)),
            *times[3:], order.lot and order.lot.quantity, order.priority, *map(as_text, texts),
        ]  # fmt: skip


def _wall_clock(time: int, spelling: Spelling) -> str:
    """As on the screen, in a form that a spreadsheet takes for a date."""
    moment = to_datetime(time, spelling.zone)
    digits = {MINUTE: "minutes", SECOND: "seconds"}.get(spelling.step, "milliseconds")
    return (moment if twin_of(moment) else moment.replace(tzinfo=None)).isoformat(" ", digits)


def _data_text(judged: JudgedOrder) -> str:
    return " ".join(f"{label} {text}" for label, text in labelled(judged.order.data))


def _folded(text: str) -> str:
    """Without case and accents, so that `muller` finds `Müller`."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
