"""What only HTTP sends: its statuses, and its bodies as models for the published description."""

from typing import Literal, TypeAlias

from taktd.core.events import ErrorCode

FailureCode: TypeAlias = (
    ErrorCode
    | Literal[
        "bad_encoding",
        "bad_method",
        "bad_token",
        "broker_unavailable",
        "busy",
        "forbidden",
        "no_answer_yet",
        "stopping",
        "store_unavailable",
        "too_slow",
        "unknown_hook",
        "unknown_path",
        "writing_off",
    ]
)
_CODES: dict[int, tuple[FailureCode, ...]] = {
    400: ("bad_json", "bad_request", "deadline_before_release"),
    401: ("bad_token",),
    403: ("forbidden", "writing_off"),
    404: (
        "unknown_entry",
        "unknown_hook",
        "unknown_line",
        "unknown_machine",
        "unknown_path",
        "unknown_task",
        "unknown_topic",
    ),
    422: ("unmapped",),
    405: ("bad_method",),
    408: ("too_slow",),
    409: ("already_fixed", "duplicate_id", "not_open", "too_many_tasks"),
    413: ("too_large",),
    415: ("bad_encoding",),
    429: ("busy",),
    500: ("internal_error",),
    503: ("broker_unavailable", "no_answer_yet", "stopping", "store_unavailable"),
}
STATUSES: dict[str, int] = {code: status for status, codes in _CODES.items() for code in codes}
