"""A replay in which simulated machines take the place of the recorded ones."""

from collections.abc import Iterable, Iterator

import orjson

from taktd.adapters.recordings.format import Record
from taktd.adapters.recordings.replay import Replay
from taktd.adapters.simulation.conditions import Conditions
from taktd.adapters.simulation.floor import Floor
from taktd.adapters.simulation.reports import report_message
from taktd.config.model import Config
from taktd.protocol.topics import Inbound
from taktd.runtime import unmapped
from taktd.runtime.batch import Outcome


class SimulatedReplay(Replay):
    """No line of the configuration may track by the clock, since it would not hear its floor."""

    def __init__(self, config: Config, conditions: Conditions, seed: int) -> None:
        super().__init__(config)
        self.conditions, self.seed = conditions, seed
        self.floors: dict[str, Floor] = {}
        self.dropped_reports = self.dropped_entries = 0

    def _outcomes(self, records: Iterable[Record]) -> Iterator[Outcome]:
        for outcome in super()._outcomes(filter(self._is_kept, records)):
            name = outcome.line
            if name not in self.floors:
                settings, seed = self._config.settings(name), f"{self.seed}/{name}"
                self.floors[name] = Floor(settings, self.conditions, seed, outcome.at)
            self.floors[name].hear_events(outcome.step.events, outcome.at)
            yield outcome

    def _is_kept(self, record: Record) -> bool:
        """Leave out, and count, what tells of the recorded floor and daemon."""
        route = self._topics.route(record.topic)
        if route and route.direction == "journal" and route.rest != unmapped.KIND:
            self.dropped_entries += 1
        elif route and route.direction == "in" and route.rest.startswith("report/"):
            self.dropped_reports += 1
        else:
            return True
        return False

    def _tick(self, until: int | None) -> Iterator[Outcome]:
        while True:
            # A line's tick goes before a report at the same instant, as it does in the daemon.
            due = [
                (wake, is_floor, name)
                for name, endpoint in self.endpoints.items()
                # Machines go on breaking down for ever, so after the stream the work sets the end.
                if until is not None or endpoint.line.open_orders
                for is_floor, wake in enumerate((endpoint.line.wake, self.floors[name].wake))
                if wake
            ]
            if not due or (until is not None and min(due)[0] > until):
                return
            at, is_floor, name = min(due)
            if not is_floor:
                yield self.endpoints[name].tick()
            elif report := self.floors[name].act(at):
                kind, fields = report_message(report)
                message = Inbound(self._topics.into(name, kind), orjson.dumps(fields))
                yield self.endpoints[name].receive(message, at)
