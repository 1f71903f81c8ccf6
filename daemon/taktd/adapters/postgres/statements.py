"""Puts values into statements, so that a whole commit is one message to the server."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from psycopg.adapt import Transformer

from taktd.adapters.sql.database import Rows
from taktd.adapters.sql.tables import TABLES

# PostgreSQL's text cannot hold NUL, which a malformed topic can. U+FFFF is no character.
_ESCAPE = "\uffff"
_quote = Transformer().as_literal


def bind(statement: str, values: Sequence[object]) -> bytes:
    first, *pieces = statement.encode().split(b"?")
    return first + b"".join(_literal(v) + piece for v, piece in zip(values, pieces, strict=True))


def insert(table: str, rows: Rows) -> bytes:
    return f"INSERT INTO {table} ({', '.join(TABLES[table].columns)}) ".encode() + _values(rows)


def replace(table: str, rows: Rows) -> bytes:
    # One statement may change a row only once.
    width = len(TABLES[table].key)
    return insert(table, list({tuple(row[:width]): row for row in rows}.values())) + _update(table)


def delete(table: str, keys: Rows) -> bytes:
    columns = ", ".join(TABLES[table].key)
    return b"DELETE FROM %b WHERE (%b) IN (%b)" % (table.encode(), columns.encode(), _values(keys))


def restore_text(rows: list[Any]) -> list[Any]:
    """Undo the escaping of NUL."""
    for number, row in enumerate(rows):
        for value in row:
            if isinstance(value, str) and _ESCAPE in value:
                rows[number] = tuple(_unescape(v) if isinstance(v, str) else v for v in row)
    return rows


def _unescape(text: str) -> str:
    return text.replace(_ESCAPE + "0", "\0").replace(_ESCAPE + "1", _ESCAPE)


def _literal(value: object) -> bytes:
    if isinstance(value, int):
        return b"%d" % value
    if isinstance(value, bytes):
        return b"E'\\\\x%b'::bytea" % value.hex().encode()
    if isinstance(value, str):
        return _quote(value.replace(_ESCAPE, _ESCAPE + "1").replace("\0", _ESCAPE + "0"))
    return b"NULL" if value is None else _quote(value)


def _values(rows: Iterable[Sequence[object]]) -> bytes:
    return b"VALUES (%b)" % b"),(".join([b",".join(map(_literal, row)) for row in rows])


@cache
def _update(table: str) -> bytes:
    key, rest = TABLES[table]
    changes = ", ".join(f"{column} = excluded.{column}" for column in rest)
    return f" ON CONFLICT ({', '.join(key)}) DO UPDATE SET {changes}".encode()
