"""A list of orders as the planner asked for it. The screen and the CSV take the same rows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from taktd.adapters.board.fields import editable, labelled
from taktd.adapters.board.orders import Order, Orders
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


def _moved_by(order: Order) -> int | None:
    first, now = order.task.first_promised, promise_of(order.task)
    return now - first if first and now else None


SORTS: dict[str, Callable[[Order], Any]] = {
    "id": lambda order: _naturally(order.task.id),
    "status": lambda order: order.standing,
    "deadline": lambda order: None if order.task.asap else order.task.deadline,
    "promised": lambda order: promise_of(order.task),
    "first": lambda order: order.task.first_promised,
    "moved": _moved_by,
    "late": lambda order: order.late_by,
    "margin": lambda order: order.margin_left,
    "end": lambda order: order.end,
    "machine": lambda order: _naturally(order.machines[0]) if order.machines else None,
    "quantity": lambda order: order.task.lot and order.task.lot.quantity,
    "priority": lambda order: order.task.priority,
    "data": lambda order: order.task.data and order.task.data[:_DATA_IN_A_ROW].casefold(),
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

    def matching(self, orders: Orders, among: list[Order], search: str) -> list[Order]:
        self._texts = {key: held for key, held in self._texts.items() if key in orders.by_id}
        for word in _folded(search).split():
            among = [order for order in among if word in self._text(order)]
        return among

    def _text(self, order: Order) -> str:
        task, held = order.task, self._texts.get(order.task.id)
        if not held or held[0] != task.data:
            held = self._texts[task.id] = task.data, _folded(f"{task.id} {_data_text(order)}")
        return held[1]


def select(orders: Orders, query: Query, index: SearchIndex) -> list[Order]:
    found = orders.lists[query.list]
    if query.machine:
        found = [order for order in found if query.machine in order.machines]
    if query.search:
        found = index.matching(orders, found, query.search)
    # What has no value comes last, whichever way the list runs.
    keyed = [(SORTS[query.sort](order), order) for order in found]
    known = [pair for pair in keyed if pair[0] is not None]
    known.sort(key=lambda pair: pair[0], reverse=query.descending)
    return [order for _, order in known] + [order for key, order in keyed if key is None]


def as_row(orders: Orders, order: Order, *, whole: bool = False) -> dict[str, Any]:
    """With `whole`, it has all of its data, also in the form that an amendment needs."""
    task, lot = order.task, order.task.lot
    row = {
        "id": task.id,
        "standing": order.standing,
        "release": task.release,
        "deadline": None if task.asap else task.deadline,
        "promised": promise_of(task),
        "first": task.first_promised,
        "earliest": task.earliest,
        "lateBy": order.late_by,
        "margin": task.margin,
        "marginLeft": order.margin_left,
        "machines": order.machines,
        "start": order.start,
        "end": order.end,
        "quantity": lot and lot.quantity,
        "parts": lot and lot.parts,
        "made": lot and lot.done,
        "priority": task.priority,
        **orders.notes(task, _ALL_DATA if whole else _DATA_IN_A_ROW),
    }
    return row | {"editable": editable(task.data)} if whole else row


def as_csv(orders: Orders, found: list[Order]) -> bytes:
    return rows_as_csv(_csv_rows(orders, found))


def _csv_rows(orders: Orders, found: list[Order]) -> Iterator[Sequence[object]]:
    """The commonest fields of the data get a column each, and any others share the last."""
    spelling, data = orders.spelling, [dict(labelled(order.task.data)) for order in found]
    uses = Counter(label for fields in data for label in fields)
    labels = [label for label, _ in uses.most_common(_MOST_DATA_COLUMNS)]
    has_more = len(uses) > len(labels)
    headers = [f"data.{label}" if label.lower() in _COLUMNS else label for label in labels]
    yield [*_COLUMNS, *map(as_text, headers), *["other data"] * has_more]
    for order, fields in zip(found, data, strict=True):
        task = order.task
        dates = None if task.asap else task.deadline, promise_of(task), task.first_promised
        shown = [date and spelling.rounded_up(date) for date in dates] + [order.start, order.end]
        times = [_wall_clock(time, spelling) if time else "" for time in shown]
        texts = [orders.sentence(task) or "", *(fields.pop(label, "") for label in labels)]
        texts += ["; ".join(f"{label}: {text}" for label, text in fields.items())] * has_more
        yield [
            as_text(task.id), order.standing, *times[:3], as_text(", ".join(order.machines)),
            *times[3:], task.lot and task.lot.quantity, task.priority, *map(as_text, texts),
        ]  # fmt: skip


def _wall_clock(time: int, spelling: Spelling) -> str:
    """As on the screen, in a form that a spreadsheet takes for a date."""
    moment = to_datetime(time, spelling.zone)
    digits = {MINUTE: "minutes", SECOND: "seconds"}.get(spelling.step, "milliseconds")
    return (moment if twin_of(moment) else moment.replace(tzinfo=None)).isoformat(" ", digits)


def _data_text(order: Order) -> str:
    return " ".join(f"{label} {text}" for label, text in labelled(order.task.data))


def _folded(text: str) -> str:
    """Without case and accents, so that `muller` finds `Müller`."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
