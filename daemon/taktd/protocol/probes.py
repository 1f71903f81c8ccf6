"""Messages by which taktd tests the broker. They travel on `in/probe` and `out/probe`."""

from contextlib import suppress

import orjson

_PING, _PONG = b'{"ping":', b'{"pong":'
_LONGEST_PING = 100


def probe(token: str, size: int = 0) -> bytes:
    """Return a payload that only its sender will know again, filled up to `size` bytes."""
    return orjson.dumps({"probe": token}).ljust(size)


def ping(token: str) -> bytes:
    """Ask whichever daemon runs a line to say that it does."""
    return orjson.dumps({"ping": token})


def pong(payload: bytes) -> bytes | None:
    """Return the answer to a ping, or None if this is no ping."""
    if payload.startswith(_PING) and len(payload) <= _LONGEST_PING:
        with suppress(orjson.JSONDecodeError):
            orjson.loads(payload)
            return _PONG + payload.removeprefix(_PING)
    return None
