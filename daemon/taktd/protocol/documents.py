"""Bytes to a JSON value, within the limits."""

import json
from typing import Any

from taktd.config.model import Limits
from taktd.core.events import ErrorCode
from taktd.errors import InputError
from taktd.formats.text import decode


class PayloadError(InputError):
    def __init__(self, code: ErrorCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class Repeated(dict[str, Any]):
    """An object that gave one key two values. `pairs` keeps both."""

    pairs: list[tuple[str, Any]]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    plain = dict(pairs)
    if len(plain) == len(pairs):
        return plain
    repeated = Repeated(plain)
    repeated.pairs = pairs
    return repeated


_NESTS = (list, dict)
_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def read_document(payload: bytes, limits: Limits) -> Any:
    """Return the payload's JSON value, or None if it is blank."""
    if len(payload) > limits.payload_bytes:
        message = f"the payload is over {limits.payload_bytes} bytes (limits.payload_bytes)"
        raise PayloadError("too_large", message)
    try:
        text = decode(payload).strip()
        document = _value_of(text) if text else None
    except RecursionError:
        raise _too_deep(limits) from None
    except InputError as error:
        raise PayloadError("bad_json", str(error)) from None
    except json.JSONDecodeError as error:
        raise PayloadError("bad_json", f"the payload is not JSON: {error}") from None
    except ValueError:
        raise PayloadError("bad_json", "the payload holds a number that is too long") from None

    if text.count("{") + text.count("[") > limits.nesting and _is_deeper(document, limits.nesting):
        raise _too_deep(limits)
    if isinstance(document, list) and len(document) > limits.array_length:
        message = f"the array has {len(document)} elements; the limit is {limits.array_length}"
        raise PayloadError("too_large", f"{message} (limits.array_length)")
    return document


def _value_of(text: str) -> Any:
    value, end = _DECODER.raw_decode(text)
    # `decode` is slower, and words the error for what follows the value.
    return value if end == len(text) else _DECODER.decode(text)


def _is_deeper(document: Any, levels: int) -> bool:
    nests = [document] if isinstance(document, _NESTS) else []
    for _ in range(levels):
        nests = [
            value
            for nest in nests
            for value in (nest.values() if isinstance(nest, dict) else nest)
            if isinstance(value, _NESTS)
        ]
    return bool(nests)


def _too_deep(limits: Limits) -> PayloadError:
    message = f"the payload is nested more than {limits.nesting} deep (limits.nesting)"
    return PayloadError("too_large", message)
