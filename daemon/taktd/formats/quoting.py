"""Users' values made safe to show in a message or on a terminal."""

import json
from decimal import Decimal

_LONGEST = 60


def quote(value: object) -> str:
    """Return a short, printable spelling of any value, for an error message."""
    match value:
        case None:
            return "null"
        case bool():
            return "true" if value else "false"
        case str():
            return repr(value[:_LONGEST]) + ("..." if len(value) > _LONGEST else "")
        case int() if abs(value) >= 10**_LONGEST:
            return f"a number of more than {_LONGEST} digits"
        case int() | float() | Decimal():
            text = str(value)
            return text[:_LONGEST] + ("..." if len(text) > _LONGEST else "")
        case list() | tuple():
            return "an array"
        case dict():
            return "an object"
    return f"a value of type {type(value).__name__}"


def printable(text: str) -> str:
    """Escape the control characters that a terminal would act on or hide."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def printable_json(text: str) -> str:
    """Escape the same characters in JSON text, as `\\u009b`, so that it still means the same."""
    return "".join(
        char if char.isprintable() or char in "\t\n" else json.dumps(char)[1:-1] for char in text
    )
