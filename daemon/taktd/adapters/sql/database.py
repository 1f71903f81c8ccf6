"""What the store needs of a database. In a statement, each `?` stands for one of the values."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeAlias

Rows: TypeAlias = Sequence[Sequence[object]]


class Transaction(Protocol):
    """Rows have the columns of `tables.TABLES`. Writes may be held back until the next read."""

    def read(self, query: str, *values: object) -> list[Any]: ...

    def run(self, statement: str, *values: object) -> None: ...

    def insert(self, table: str, rows: Rows) -> None: ...

    def replace(self, table: str, rows: Rows) -> None:
        """Of several rows with one key, the last stands."""

    def delete(self, table: str, keys: Rows) -> None: ...


class Database(Protocol):
    """Any thread may call it. Whatever fails raises `StoreError`."""

    def read(self, query: str, *values: object) -> list[Any]: ...

    def transaction(self) -> AbstractContextManager[Transaction]:
        """It ends only once it would survive a power cut."""

    def close(self) -> None: ...


class Snapshot(Protocol):
    """One unchanging view, which holds up no commit."""

    @property
    def version(self) -> int:
        """The store's format. It is an older one until a daemon has opened the store."""

    def rows(self, query: str, *values: object) -> Iterator[Any]:
        """Yield them without holding them all. Several queries may be open at once."""
