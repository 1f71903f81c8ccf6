"""The exchanges that end on `out/preview`: a dry run, and a report, which has no answer."""

from typing import Any

from taktd.adapters.mqtt.exchange import Exchange, Json
from taktd.adapters.mqtt.packing import encode
from taktd.protocol.topics import Outbound

_OTHERS_CAUSES = ("displaced", "calendar")


class DryRun(Exchange):
    """All requests go in one message. Each gets an error, or its answer inside the preview."""

    is_dry = True
    preview: Json | None = None

    @property
    def caused(self) -> list[Json]:
        decisions: list[Json] = self.preview["decisions"] if self.preview else []
        return [one for one in decisions if one.get("request_id") not in self._ids]

    def trailer(self) -> None:
        return None

    def _answers_in(self, topic: str, fields: Json) -> list[Json]:
        if topic != self._preview_topic or fields.get("request_id") not in self._ids:
            return [fields] if "code" in fields else []
        self.preview = fields
        own = [one for one in fields["decisions"] if one.get("request_id") in self._ids]
        return own or [fields]


class Reporting(Exchange):
    """Sends a report, and behind it the same report as a dry run.

    A line takes its messages in order, and a report with a `request_id` only once. So an empty
    preview shows that the report has been taken. A `get` would not: it travels on another topic,
    and is answered also when the broker drops this login's reports.
    """

    _check: Outbound | None = None

    @property
    def caused(self) -> list[Json]:
        """A report's time is not known here, so this is what changed while it was on its way."""
        machine = self.kind.partition("/")[2]
        return [
            one
            for one in self._news.values()
            if one["cause"] not in _OTHERS_CAUSES
            and (one["cause"] != "finished" or one.get("machine") == machine)
        ]

    def trailer(self) -> None:
        return None

    def take_message(self, now: float) -> Outbound | None:
        if check := self._check:
            self._check = None
            return check
        if report := super().take_message(now):
            self._check = report._replace(payload=encode(self._requests[0] | {"dry_run": True}))
        return report

    def _answers_in(self, topic: str, fields: dict[str, Any]) -> list[Json]:
        if fields.get("request_id") not in self._ids:
            return []
        if "code" in fields:
            self._error = self._error or fields
            # A refused report can still change the plan, and those decisions follow the error.
            return [fields] if fields["code"] in _UNREAD else []
        if topic != self._preview_topic or fields["decisions"]:
            return []
        receipt = {key: value for key, value in fields.items() if key != "decisions"}
        return [self._error or receipt]

    _error: Json | None = None


_UNREAD = ("bad_request", "unknown_machine", "internal_error")
