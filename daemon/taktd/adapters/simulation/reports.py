"""A simulated machine's report, as its controller would send it."""

from taktd.core.requests import Report


def report_message(report: Report) -> tuple[str, dict[str, object]]:
    """Return the topic after `in/`, and the payload."""
    fields = {"event": report.event, "task": report.task, "part": report.part}
    return f"report/{report.machine}", {key: value for key, value in fields.items() if value}
