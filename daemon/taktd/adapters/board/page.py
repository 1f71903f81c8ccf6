"""Builds the one page. Its script and style are inline, and allowed by their hashes alone."""

import base64
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import orjson

from taktd.adapters.board.chart import Chart
from taktd.errors import RunError

_STATIC = files("taktd.adapters.board") / "static"
_LIBRARY = "vendor/preact"
# Every other file of `static/` follows these, in the order of its path.
_FIRST = (f"{_LIBRARY}/preact.umd.js", f"{_LIBRARY}/hooks.umd.js", "lib/")


def _paths(folder: Traversable, prefix: str = "") -> Iterator[str]:
    for item in folder.iterdir():
        if item.is_dir():
            yield from _paths(item, f"{prefix}{item.name}/")
        else:
            yield prefix + item.name


def _read(path: str) -> str:
    return _STATIC.joinpath(*path.split("/")).read_text(encoding="utf-8")


def _joined(suffix: str) -> str:
    def place(path: str) -> tuple[list[bool], str]:
        return [not path.startswith(first) for first in _FIRST], path

    paths = sorted((path for path in _paths(_STATIC) if path.endswith(suffix)), key=place)
    return "\n".join(map(_read, paths))


@cache
def _script() -> str:
    """A report is handed around, so the library's licence goes with it."""
    return f'"use strict";\n/* Preact. {_read(f"{_LIBRARY}/LICENSE")}*/\n{_joined(".js")}'


@cache
def _style() -> str:
    return _joined(".css")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


@cache
def edition() -> str:
    """It differs after an upgrade, and a page that has hung on a wall since before then reloads."""
    return hashlib.sha256((_script() + _style()).encode()).hexdigest()[:8]


@cache
def security_policy(*, live: bool) -> str:
    return (
        f"default-src 'none'; script-src {_hash(_script())}; "
        f"style-src {_hash(_style())}; img-src data:; base-uri 'none'; "
        "form-action 'none'" + ("; connect-src 'self'" if live else "")
    )


def render_page(report: dict[str, Any] | None = None) -> str:
    # With no "<" in it, no id can close the element that holds the data.
    data = orjson.dumps(report).decode().replace("<", "\\u003c")
    page = _read("board.html").replace("@policy@", security_policy(live=report is None))
    page = page.replace("@style@", _style()).replace("@script@", _script())
    return page.replace("@report@", data)


def write_report(path: Path, title: str, charts: list[Chart]) -> None:
    """Each chart carries a `summary`: rows of label and text."""
    try:
        path.write_text(render_page({"title": title, "lines": charts}), encoding="utf-8")
    except OSError as error:
        raise RunError(f"--report: cannot write {path}: {error.strerror}") from None
