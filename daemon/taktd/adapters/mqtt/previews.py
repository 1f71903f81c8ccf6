"""The exchanges that end on `out/preview`: a dry run, and a report, which has no answer."""

from taktd.adapters.mqtt.exchange import Exchange, Json
from taktd.adapters.mqtt.packing import encode
from taktd.protocol.topics import Outbound

_NOT_FROM_REPORTS = ("displaced", "calendar")
# After any other error the line has still taken the report, and may have changed its plan.
_NOT_TAKEN = ("bad_request", "unknown_machine", "unknown_line", "internal_error")


class DryRun(Exchange):
    """All requests go in one message. Each gets an error, or its answer inside the preview."""

    is_dry = True
    preview: Json | None = None

    @property
    def caused(self) -> list[Json]:
        decisions: list[Json] = self.preview["decisions"] if self.preview else []
        return [one for one in decisions if one.get("request_id") not in self._ids]

    def trailer(self) -> Outbound | None:
        """A report can get an error, and then a preview as well."""
        if self.preview or not self.kind.startswith("report/"):
            return None
        return Outbound(self._topic, encode(self._requests[0] | {"request_id": self._trailer_id}))

    def _answers_in(self, topic: str, fields: Json) -> list[Json]:
        if topic != self._preview_topic or fields.get("request_id") not in self._ids:
            return [fields] if "code" in fields else []
        self.preview = fields
        own = [one for one in fields["decisions"] if one.get("request_id") in self._ids]
        has_decision = self.kind != "calendar" and not self.kind.startswith("report/")
        if has_decision and not fields.get("decisions_omitted"):
            return own
        return own + [{"request_id": request_id} for request_id in self._awaited]


class Reporting(Exchange):
    """Sends a report, and behind it the same report as a dry run.

    A line takes its messages in order, and a report with a `request_id` only once. So an empty
    preview shows that the report has been taken. A `get` would not: it travels on another topic,
    and is answered also when the broker drops this login's reports. An error is an answer too.
    """

    _check: Outbound | None = None

    @property
    def caused(self) -> list[Json]:
        """A report's time is not known here, so this is what changed while it was on its way."""
        return [one for one in self._news.values() if one["cause"] not in _NOT_FROM_REPORTS]

    def trailer(self) -> Outbound | None:
        """A refused report can still change dates. Those decisions come before the next answer."""
        answer = self._answers[0]
        return self._dry_run() if "code" in answer and answer["code"] not in _NOT_TAKEN else None

    def take_message(self, now: float) -> Outbound | None:
        if check := self._check:
            self._check = None
            return check
        if report := super().take_message(now):
            self._check = self._dry_run()
        return report

    def _dry_run(self) -> Outbound:
        return Outbound(self._topic, encode(self._requests[0] | {"dry_run": True}))

    def _answers_in(self, topic: str, fields: Json) -> list[Json]:
        if fields.get("request_id") not in self._ids:
            return []
        self.is_settled = bool(self._answers)
        if "code" in fields:
            return [fields]
        if topic != self._preview_topic or fields["decisions"]:
            return []
        return [{key: value for key, value in fields.items() if key != "decisions"}]
