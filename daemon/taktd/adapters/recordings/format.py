"""The stream format: JSON Lines, one message a line."""

import base64
import gzip
import io
import json
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import UTC
from pathlib import Path
from typing import IO, Any, NamedTuple

import orjson

from taktd.errors import InputError
from taktd.formats.quoting import quote
from taktd.formats.text import sniff_encoding
from taktd.formats.times import format_time, parse_time

_LONGEST_LINE = 256 << 20
_DECODER = json.JSONDecoder(strict=False)
_KEY = re.compile(r'\s*[{,]\s*"([^"\\]*)"\s*:\s*')
# mosquitto_sub 2.0 writes local time followed by both a Z and the real offset.
_STRAY_Z = re.compile(r"Z(?=[+-]\d{4}$)")


class Record(NamedTuple):
    at: int
    topic: str
    payload: bytes
    retained: bool = False


def format_record(record: Record, *, trusted: bool = False) -> bytes:
    """A payload is kept byte for byte: as JSON if it can be, else as a string, else in base64.

    `trusted` says that it is JSON on one line, as everything that taktd publishes is.
    """
    fields: dict[str, Any] = {"at": format_time(record.at), "topic": record.topic}
    payload = record.payload
    if (trusted and payload) or _is_embeddable(payload):
        fields["payload"] = orjson.Fragment(payload)
    else:
        try:
            fields["payload"] = payload.decode()
        except UnicodeDecodeError:
            fields["payload_base64"] = base64.b64encode(payload).decode()
    if record.retained:
        fields["retain"] = True
    return orjson.dumps(fields, option=orjson.OPT_APPEND_NEWLINE)


def _is_embeddable(payload: bytes) -> bool:
    if payload[:1] + payload[-1:] not in (b"{}", b"[]") or b"\n" in payload or b"\r" in payload:
        return False
    try:
        # Dumping refuses deep nesting, which would make the line too deep to read back.
        orjson.dumps(orjson.loads(payload))
    except (orjson.JSONDecodeError, orjson.JSONEncodeError):
        return False
    return True


class StreamReader:
    """Reads a stream of any length in constant memory. `-` is standard input."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path, self._warn = path, warn
        self.line_number = 0
        self._raw: IO[bytes] | None = None

    @property
    def bytes_read(self) -> int:
        return self._raw.tell() if self._raw and self._raw.seekable() else 0

    def __iter__(self) -> Iterator[Record]:
        with ExitStack() as stack:
            try:
                text = self._open(stack)
                while line := text.readline(_LONGEST_LINE):
                    self.line_number += 1
                    if line.strip("\0\ufeff\x1a \t\n") and (record := self._record(line)):
                        yield record
            except EOFError:
                self._warn(f"{self.path}: the gzip data is cut short after line {self.line_number}")
            except UnicodeDecodeError as error:
                if "end of data" not in error.reason and "truncated" not in error.reason:
                    raise InputError(
                        f"{self.path}: not {error.encoding} text; save it as UTF-8"
                    ) from None
                self._warn(f"{self.path}: the last line is cut short, and was left out")
            except (OSError, zlib.error) as error:
                raise InputError(f"{self.path}: {getattr(error, 'strerror', 0) or error}") from None
            finally:
                self._raw = None

    def _open(self, stack: ExitStack) -> io.TextIOWrapper:
        source: Any = sys.stdin.buffer
        if self.path != Path("-"):
            source = stack.enter_context(self.path.open("rb"))
        self._raw = source
        if source.peek(2)[:2] == b"\x1f\x8b":
            source = stack.enter_context(gzip.GzipFile(fileobj=source))
        # Stray bytes are kept, to be reported with their line or passed on inside a payload.
        encoding = sniff_encoding(source.peek(1024)[:1024])
        return io.TextIOWrapper(source, encoding, errors="surrogateescape")

    def _record(self, line: str) -> Record | None:
        where = f"{self.path}: line {self.line_number}"
        try:
            return _to_record(_split(line.lstrip("\ufeff")))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        except (ValueError, RecursionError) as error:
            if not line.endswith("\n") and line.lstrip().startswith("{"):
                self._warn(f"{where} is cut short, and was left out")
                return None
            cause = getattr(error, "msg", error)
            raise InputError(f"{where} is not a JSON object on one line: {cause}") from None


def _split(line: str) -> dict[str, tuple[Any, str]]:
    """Return each member's value and its own text, so that a payload reaches the line unaltered."""
    members, position = {}, 0
    while match := _KEY.match(line, position):
        value, position = _DECODER.raw_decode(line, match.end())
        members[match[1].strip().lower()] = (value, line[match.end() : position])
    if line[position:].strip("\0\x1a \t\n") != "}":
        raise ValueError(f"unexpected {quote(line[position:].strip())} at column {position + 1}")
    return members


def _to_record(members: dict[str, tuple[Any, str]]) -> Record:
    values = {key: value for key, (value, _) in members.items()}
    at, topic = values.get("at", values.get("tst")), values.get("topic")
    if at is None or not isinstance(topic, str) or not {"payload", "payload_base64"} & set(values):
        raise InputError('a line needs "at", "topic" and "payload"')
    try:
        moment = parse_time(_STRAY_Z.sub("", at) if isinstance(at, str) else at, UTC)
    except InputError as error:
        raise InputError(f"at: {error}") from None
    if "payload_base64" in values:
        payload = base64.b64decode(str(values["payload_base64"]), validate=True)
    else:
        value, text = members["payload"]
        try:
            if isinstance(value, str):
                payload = value.encode(errors="surrogateescape")
            else:
                payload = b"" if value is None else text.encode()
        except UnicodeEncodeError:
            raise InputError("it is not valid UTF-8; save the file as UTF-8") from None
    topic = topic.strip().encode(errors="replace").decode()
    return Record(moment, topic, payload, values.get("retain") in (1, "1", "true"))
