"""Runs `taktd solve` in this process."""

import json
import sys
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import pytest

from taktd.commands.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out, parse_float=Decimal)


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def solve(content, flags):
        if content is not None:
            Path("tasks.csv").write_text(content, encoding="utf-8")
        monkeypatch.setattr(sys, "argv", ["taktd", "solve", "tasks.csv", *flags.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code, *capsys.readouterr())

    return solve
