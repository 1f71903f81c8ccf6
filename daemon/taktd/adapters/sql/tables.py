"""The store's tables. Each database creates them in its own types, and a backup copies them all."""

from typing import NamedTuple

from taktd.errors import RunError

FORMAT_VERSION = 5


class Table(NamedTuple):
    key: tuple[str, ...]
    rest: tuple[str, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return self.key + self.rest


def _table(key: str, rest: str) -> Table:
    return Table(tuple(key.split()), tuple(rest.split()))


TABLES = {
    "lines": _table("name", "settings now seq ended retired"),
    "machines": _table("line name", "record"),
    "tasks": _table("line id", "record"),
    "calendars": _table("line", "record"),
    "learning": _table("line", "record"),
    "witnesses": _table("line", "record"),
    "memories": _table("line key", "at task"),
    # The database numbers its rows, as `n`.
    "journal": _table("", "line at kind retained recalled payload"),
    "inbox": _table("n", "topic payload retained response_topic correlation"),
    "receipts": _table("n", "packet digest in_doubt"),
    "inputs": _table("key", "record"),
    "outbox": _table("n", "line machine topic payload retain correlation"),
    "heard": _table("line machine", "payload"),
    "runs": _table(
        "line ended_at machine task part", "started_at result pieces quantity load recipe capacity"
    ),
    "stops": _table("line machine started_at", "ended_at kind reason"),
    "state_changes": _table("line machine at n", "kind until reason assumed"),
    "past_settings": _table("line since", "record"),
    "past_bookings": _table("line id started_at ended_at", "kind machine"),
}


def refuse_newer(store: object, version: int) -> None:
    if version > FORMAT_VERSION:
        raise RunError(
            f"{store}: the store has format version {version}, newer than this taktd's "
            f"{FORMAT_VERSION}; it was left untouched. Upgrade taktd"
        )


class DamagedError(RunError):
    def __init__(self, store: object, cause: object) -> None:
        super().__init__(
            f"{store}: the store is damaged ({cause}); it was left untouched. Restore it from a "
            "backup, with `taktd restore FILE --force`"
        )
        self.cause = cause
