"""Builds the one page. Its script and style are inline, and allowed by their hashes alone."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import orjson

from taktd.adapters.board.chart import Chart
from taktd.errors import RunError

_SCRIPTS = ("times.js", "gantt.js", "view.js", "app.js")


@cache
def _asset(*names: str) -> str:
    folder = files("taktd.adapters.board") / "static"
    return "".join((folder / name).read_text(encoding="utf-8") for name in names)


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


@cache
def security_policy(*, live: bool) -> str:
    return (
        f"default-src 'none'; script-src {_hash(_asset(*_SCRIPTS))}; "
        f"style-src {_hash(_asset('board.css'))}; img-src data:; base-uri 'none'; "
        "form-action 'none'" + ("; connect-src 'self'" if live else "")
    )


def render_page(report: dict[str, Any] | None = None) -> str:
    # With no "<" in it, no id can close the element that holds the data.
    data = orjson.dumps(report).decode().replace("<", "\\u003c")
    page = _asset("board.html")
    page = page.replace("@policy@", security_policy(live=report is None))
    page = page.replace("@style@", _asset("board.css")).replace("@script@", _asset(*_SCRIPTS))
    return page.replace("@report@", data)


def write_report(path: Path, title: str, charts: list[Chart]) -> None:
    """Each chart carries a `summary`: rows of label and text."""
    try:
        path.write_text(render_page({"title": title, "lines": charts}), encoding="utf-8")
    except OSError as error:
        raise RunError(f"--report: cannot write {path}: {error.strerror}") from None
