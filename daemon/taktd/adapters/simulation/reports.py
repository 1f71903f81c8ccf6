"""A simulated machine's report, as its controller would send it."""

from taktd.core.requests import Report


def report_message(report: Report) -> tuple[str, dict[str, str]]:
    """Return the topic after `in/`, and the payload."""
    task = {"task": report.task} if report.task else {}
    return f"report/{report.machine}", {"event": report.event, **task}
