"""Options and checks that several commands share."""

import gzip
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Annotated, Any

import typer

from taktd.config.model import Config
from taktd.errors import InputError, RunError
from taktd.formats.durations import parse_duration
from taktd.formats.quoting import printable, printable_json, quote

STANDARD_STREAM = Path("-")
DEFAULT_CONFIG = Path("taktd.toml")
_SQLITE_HEADER = b"SQLite format 3\0"

ConfigFile = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", help="The configuration file.")
]
LineName = Annotated[
    str | None,
    typer.Option("--line", metavar="NAME", help="The line, if the configuration has several."),
]
Timeout = Annotated[
    str | None,
    typer.Option(
        metavar="SPAN",
        help="Give up after this long with no answer. "
        "Default: 10s, or 5m while the daemon is online.",
    ),
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show what this would cause, and change nothing.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
StreamOut = Annotated[
    Path,
    typer.Option(
        metavar="FILE",
        help="Where to write. A name that ends in .gz is compressed, and - is standard output.",
    ),
]
ReportFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE.html", help="Draw the plan, as one self-contained page."),
]
RunFor = Annotated[
    str | None, typer.Option("--for", metavar="SPAN", help="Stop after this long, such as 10s.")
]


def choose_line(config: Config, name: str | None) -> str:
    if name is None and len(config.lines) == 1:
        return next(iter(config.lines))
    if name not in config.lines:
        raise InputError(f"--line: choose one of {', '.join(config.lines)}")
    return name


def choose_machine(config: Config, line: str, name: str) -> str:
    if name not in (machines := config.lines[line].machines):
        raise InputError(f"no machine {quote(name)}; line {line} has {', '.join(machines)}")
    return name


def seconds(flag: str, span: str | None) -> float | None:
    if span is None:
        return None
    try:
        return parse_duration(span) / 1000
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def warn(message: str) -> None:
    print("taktd:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def check_destination(flag: str, path: Path | None, *inputs: Path | None) -> None:
    """Refuse a bad place to write before the work, not after it."""
    if path is None or path == STANDARD_STREAM:
        return
    name = printable(str(path))
    try:
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{flag}: {name} is not a file in a folder that exists")
        if path.exists() and any(p and p.exists() and path.samefile(p) for p in inputs):
            raise InputError(f"{flag}: {name} is the file being read; choose another name")
        if path.is_file() and _is_database(path):
            raise InputError(f"{flag}: {name} is a store or another database; choose another name")
    except OSError as error:
        raise InputError(f"{flag}: {name}: {error.strerror}") from None


def check_report(report: Path | None, out: Path | None, *inputs: Path | None) -> None:
    check_destination("--report", report, *inputs)
    if report and out and report.resolve() == out.resolve():
        raise InputError("--out and --report name the same file; give each its own")


def _is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER


class _Terminal(io.BufferedIOBase):
    """Takes whole lines of JSON, and passes on nothing that a terminal would act on."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def write(self, lines: Any) -> int:
        self._file.write(printable_json(bytes(lines).decode(errors="replace")).encode())
        self._file.flush()
        return len(lines)


def _guarded(file: IO[bytes]) -> Any:
    return _Terminal(file) if file.isatty() else file


@contextmanager
def stream_writer(path: Path, mode: str = "wb") -> Iterator[IO[bytes]]:
    """Open a stream for writing. A file or a pipe gets the bytes as they are."""
    if path == STANDARD_STREAM:
        yield _guarded(sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    try:
        with path.open(mode) as file:
            if path.suffix == ".gz" and not file.isatty():
                # With no name or time in the header, the same stream gives the same bytes.
                zipped: Any = gzip.GzipFile("", "wb", fileobj=file, mtime=0)
                with zipped:
                    yield zipped
            else:
                yield _guarded(file)
    except OSError as error:
        raise RunError(f"cannot write {printable(str(path))}: {error.strerror}") from None
