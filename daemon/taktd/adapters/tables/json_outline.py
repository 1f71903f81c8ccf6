"""Where the arrays of a JSON document are. Their items are parsed one at a time and let go."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation

from taktd.adapters.tables.lines import LONGEST_LINE
from taktd.adapters.tables.model import Progress, check_column_count, check_row_count
from taktd.errors import InputError

_SPACE = re.compile(r"[ \t\n\r]*")
_DEEPEST_ENVELOPE = 4


class JsonObject(dict[str, object]):
    """An object that remembers a key which it was given twice."""

    repeated: str | None = None


def _object(pairs: list[tuple[str, object]]) -> JsonObject:
    made = JsonObject(pairs)
    if len(made) < len(pairs):
        last = {key: index for index, (key, _) in enumerate(pairs)}
        made.repeated = next(key for index, (key, _) in enumerate(pairs) if last[key] != index)
    return made


_DECODER = json.JSONDecoder(
    parse_int=Decimal, parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_object
)
_SKIMMER = json.JSONDecoder(parse_int=len, parse_float=len)  # only the keys matter


@dataclass(slots=True)
class Array:
    path: tuple[str, ...]  # the keys that lead to it
    starts: list[int] = field(default_factory=list)  # of its items, in the text
    keys: dict[str, None] = field(default_factory=dict)  # of its objects

    def add(self, start: int, item: object) -> None:
        self.starts.append(start)
        if isinstance(item, dict):
            self.keys.update(dict.fromkeys(item))
            check_column_count(len(self.keys))
        check_row_count(len(self.starts))


class Outline:
    """`keys` are those of the document itself, if it is an object."""

    def __init__(self, text: str, progress: Progress) -> None:
        self._text, self._progress = text, progress
        self.arrays: list[Array] = []
        self.keys: list[str] = []
        self.start = self._skip(0)
        with json_errors(1):
            end = self._skip(self._value(self.start, ()))
            if end < len(text):
                raise json.JSONDecodeError("Extra data", text, end)

    def _value(self, at: int, path: tuple[str, ...]) -> int:
        if self._text.startswith("[", at):
            array = Array(path)
            self.arrays.append(array)
            check_column_count(len(self.arrays))
            return self._items(at, "]", lambda start: self._element(start, array))
        if self._text.startswith("{", at) and len(path) < _DEEPEST_ENVELOPE:
            return self._items(at, "}", lambda start: self._member(start, path))
        return _SKIMMER.raw_decode(self._text, at)[1]

    def _items(self, at: int, closer: str, read: Callable[[int], int]) -> int:
        at = self._skip(at + 1)
        if self._text.startswith(closer, at):
            return at + 1
        while True:
            self._progress("Scanning", at / len(self._text))
            at = self._skip(read(at))
            if self._text.startswith(closer, at):
                return at + 1
            at = self._after(",", at)

    def _element(self, at: int, array: Array) -> int:
        item, end = _SKIMMER.raw_decode(self._text, at)
        check_item_size(end - at)
        array.add(at, item)
        return end

    def _member(self, at: int, path: tuple[str, ...]) -> int:
        if not self._text.startswith('"', at):
            raise json.JSONDecodeError("Expecting a key in double quotes", self._text, at)
        key, end = _SKIMMER.raw_decode(self._text, at)
        if not path:
            self.keys.append(key)
            check_column_count(len(self.keys))
        return self._value(self._after(":", self._skip(end)), (*path, key))

    def _after(self, mark: str, at: int) -> int:
        if not self._text.startswith(mark, at):
            raise json.JSONDecodeError(f"Expecting {mark!r} delimiter", self._text, at)
        return self._skip(at + 1)

    def _skip(self, at: int) -> int:
        space = _SPACE.match(self._text, at)
        return space.end() if space else at


def check_item_size(characters: int) -> None:
    if characters > LONGEST_LINE:
        raise InputError(
            f"one JSON value is longer than {LONGEST_LINE:,} characters; give an array of orders"
        )


def value_at(text: str, start: int) -> object:
    with json_errors(1):
        return _DECODER.raw_decode(text, start)[0]


def value_of(line: str, number: int, *, keys_only: bool = False) -> object:
    with json_errors(number):
        return (_SKIMMER if keys_only else _DECODER).decode(line)


@contextmanager
def json_errors(first_line: int) -> Iterator[None]:
    try:
        yield
    except json.JSONDecodeError as error:
        where = f"line {first_line + error.lineno - 1}, character {error.colno}"
        raise InputError(f"not valid JSON at {where}: {error.msg.lower()}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InvalidOperation:
        raise InputError("the JSON holds a number with an absurd exponent") from None
