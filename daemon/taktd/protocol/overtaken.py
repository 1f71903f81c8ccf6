"""Dates a report that the broker held back, so that it does not undo the ones that overtook it."""

import json

from taktd.config.model import Limits
from taktd.protocol.documents import PayloadError, Repeated, read_document

# Of the keys for a report's own time, this one counts last.
_KEY = "time"


def dated(report: bytes, sent_by: int, limits: Limits) -> bytes:
    """Write the time into the payload, where the journal keeps it and a replay finds it."""
    try:
        fields = read_document(report, limits)
    except PayloadError:
        return report
    if not isinstance(fields, dict) or isinstance(fields, Repeated):
        return report
    if any(key.strip().lower() == _KEY for key in fields):
        return report
    return json.dumps(fields | {_KEY: sent_by}).encode()
