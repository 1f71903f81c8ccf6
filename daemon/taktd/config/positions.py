"""Finds the line of every key in a TOML text, in one pass. tomllib keeps no positions."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

_TOKEN = re.compile(
    r"""
    \#[^\n]*
    | "{3} (?: [^"\\] | \\. | "(?!"") )*+ "{3,5}
    | '{3} .*? '{3,5}
    | " (?: [^"\\] | \\. )*+ "
    | ' [^']* '
    | [^ \t\n"'\#\[\]{},=.]+
    | [^ \t]
    """,
    re.VERBOSE | re.DOTALL,
)


@dataclass(slots=True)
class Position:
    """Where a key is first written, and the keys or the array's tables below it."""

    line: int
    below: dict[str | int, "Position"] = field(default_factory=dict)

    def line_of(self, path: Iterable[str | int]) -> int | None:
        """A plain element of an array has the line of the array's key."""
        position = self
        for step in path:
            if step in position.below:
                position = position.below[step]
            elif isinstance(step, str):
                return None
        return position.line or None


def find_positions(text: str) -> Position:
    """Return the root. tomllib must have accepted `text`, so nothing is checked here."""
    return _Scanner(text).document()


class _Scanner:
    def __init__(self, text: str) -> None:
        self._tokens, self._line = _tokens(text), 1
        self._token = ""
        self._advance()

    def document(self) -> Position:
        root = table = Position(0)
        while self._token:
            if self._token == "\n":
                self._advance()
            elif self._token == "[":
                table = self._header(root)
            else:
                self._pair(table)
        return root

    def _advance(self) -> None:
        self._token, self._line = next(self._tokens, ("", self._line))

    def _skip(self, token: str) -> bool:
        if found := self._token == token:
            self._advance()
        return found

    def _header(self, root: Position) -> Position:
        self._advance()
        is_array = self._skip("[")
        table = self._key(root)
        if is_array:
            table = table.below.setdefault(len(table.below), Position(self._line))
        while self._skip("]"):
            pass
        return table

    def _key(self, table: Position) -> Position:
        while True:
            name = self._token
            if name[0] in "\"'":
                name = tomllib.loads(f"name = {name}")["name"]
            table = table.below.setdefault(name, Position(self._line))
            self._advance()
            if not self._skip("."):
                return table
            # A header that leads through an array of tables means the latest of them.
            table = table.below.get(len(table.below) - 1, table)

    def _pair(self, table: Position) -> None:
        key = self._key(table)
        self._skip("=")
        self._value(key)

    def _value(self, key: Position) -> None:
        if self._skip("{"):
            while not self._skip("}"):
                if not (self._skip(",") or self._skip("\n")):
                    self._pair(key)
        elif self._skip("["):
            index = 0
            while not self._skip("]"):
                if self._skip(","):
                    index += 1
                elif self._token in ("{", "["):
                    self._value(key.below.setdefault(index, Position(self._line)))
                else:
                    self._advance()
        else:
            while self._token not in ("", "\n", ",", "}"):
                self._advance()


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for token in _TOKEN.findall(text):
        if not token.startswith("#"):
            yield token, line
        line += token.count("\n")
