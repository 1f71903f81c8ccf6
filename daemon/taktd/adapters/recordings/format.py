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
from taktd.formats.quoting import printable, quote
from taktd.formats.text import sniff_encoding
from taktd.formats.times import format_time, parse_time

_LONGEST_LINE = 256 << 20
_DECODER = json.JSONDecoder(strict=False)
_KEY = re.compile(r'\s*[{,]\s*"([^"\\]*)"\s*:\s*')
_KEYS = ("at", "tst", "topic", "payload", "payload_base64", "retain")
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
        self._name, self.line_number = printable(str(path)), 0
        self._raw: IO[bytes] | None = None

    @property
    def where(self) -> str:
        """The line that was read last, for a message."""
        return f"{self._name}: line {self.line_number}"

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
                self._warn(
                    f"{self._name}: the gzip data is cut short after line {self.line_number}"
                )
            except UnicodeDecodeError as error:
                if "end of data" not in error.reason and "truncated" not in error.reason:
                    raise InputError(
                        f"{self._name}: not {error.encoding} text; save it as UTF-8"
                    ) from None
                self._warn(f"{self._name}: the last line is cut short, and was left out")
            except (OSError, zlib.error) as error:
                raise InputError(
                    f"{self._name}: {getattr(error, 'strerror', 0) or error}"
                ) from None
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
        if len(line) == _LONGEST_LINE and not line.endswith("\n"):
            raise InputError(f"{self.where} is longer than any message; put each on its own line")
        try:
            return _to_record(_split(line.lstrip("\ufeff")))
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None
        except json.JSONDecodeError as error:
            if not line.endswith("\n") and line.lstrip().startswith("{"):
                self._warn(f"{self.where} is cut short, and was left out")
                return None
            cause = f"{error.msg.removesuffix(' at')} at column {error.pos + 1}"
            raise InputError(f"{self.where} is not a JSON object on one line: {cause}") from None


def _split(line: str) -> dict[str, tuple[Any, str]]:
    """Return each member's value and its own text, so that a payload reaches the line unaltered."""
    members: dict[str, tuple[Any, str]] = {}
    position = 0
    while match := _KEY.match(line, position):
        key = match[1].strip().lower()
        try:
            value, position = _DECODER.raw_decode(line, match.end())
        except json.JSONDecodeError:
            raise
        except RecursionError:
            raise InputError(f"{quote(key)} is nested too deep to be read") from None
        except ValueError:
            raise InputError(f"{quote(key)} holds a number that is too long") from None
        text = line[match.end() : position]
        if members.setdefault(key, (value, text))[1] != text and key in _KEYS:
            raise InputError(f"the key {quote(key)} is given twice, with different values")
    if line[position:].strip("\0\x1a \t\n") != "}":
        raise json.JSONDecodeError(f"unexpected {quote(line[position:].strip())}", line, position)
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
        try:
            payload = base64.b64decode(values["payload_base64"], validate=True)
        except (ValueError, TypeError):
            raise InputError(
                f"payload_base64: {quote(values['payload_base64'])} is not base64"
            ) from None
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
