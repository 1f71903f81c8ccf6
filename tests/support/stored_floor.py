"""A line in memory that also commits to a store, whose archive can then be read."""

from support.floor import MINUTE, Floor
from taktd.adapters.stores import owned_store, read_archive
from taktd.config.model import StoreConfig
from taktd.runtime.batch import Batch
from taktd.runtime.stats import line_stats

_FOR_EVER = 0, 2**62


class StoredFloor(Floor):
    def __init__(self, folder, **line):
        self.store_config, self.unstored = StoreConfig(path=folder / "taktd.db"), []
        super().__init__(**line)

    def tell(self, minutes, machine, event, at=None, until=None, **fields):
        """Wait until `minutes`, and report."""
        self.wait_until(minutes)
        times = {"at": at, "until": until}
        times = {key: self.at(time) for key, time in times.items() if time is not None}
        return self.send(f"report/{machine}", {"event": event} | times | fields)

    def book(self, name, kind, start, end, machine=None):
        entry = {"id": name, "kind": kind, "from": self.at(start), "to": self.at(end)}
        return self.ask("calendar", entry | {"machine": machine})

    def commit(self):
        if self.unstored:
            with owned_store(self.store_config) as store:
                store.commit(Batch([(outcome, []) for outcome in self.unstored]))
        self.unstored = []

    def archive(self):
        self.commit()
        return read_archive(self.store_config, "oven")

    def stats(self, start=None, end=None):
        start, end = (None if time is None else self.at(time) for time in (start, end))
        with self.archive() as archive:
            return line_stats(archive, "oven", self.line.settings, start, end, self.now)

    def attempts(self):
        with self.archive() as archive:
            return [
                (a.machine, a.order, self._since(a.start), self._since(a.end), a.result)
                for a in archive.attempts("oven", *_FOR_EVER)
            ]

    def stops(self):
        with self.archive() as archive:
            return [
                (s.kind, self._since(s.start), s.end and self._since(s.end), s.reason)
                for s in archive.stoppages("oven", *_FOR_EVER)
            ]

    def _since(self, time):
        return (time - self.origin) / MINUTE

    def _note(self, outcome):
        self.unstored.append(outcome)
        return super()._note(outcome)
