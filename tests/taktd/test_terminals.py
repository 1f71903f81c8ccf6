"""What a stream holds never acts on a terminal."""

import json
import os
import pty
import subprocess
from contextlib import suppress

import pytest

from support.floor import T0
from support.processes import TAKTD
from taktd.adapters.recordings.format import Record, format_record
from taktd.commands.options import stream_writer

HOSTILE = "a\x1b[2J\x9b2J\x7f\u202e\u2066\U000e0041é"


def shown(main):
    """Return all that was written to a terminal whose other end is closed."""
    data = b""
    with suppress(OSError):
        while chunk := os.read(main, 1 << 16):
            data += chunk
    os.close(main)
    text = data.decode().replace("\r\n", "\n")
    assert text.replace("\n", "").isprintable()
    return text


def on_a_terminal(folder, *words):
    main, other = pty.openpty()
    with subprocess.Popen([*TAKTD, *words], cwd=folder, stdout=other, stderr=other):
        os.close(other)
        return shown(main)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "taktd.toml").write_text('[lines.oven]\nduration = "10m"\nmachines = ["m1"]')
    messages = [
        ("oven/in/submit", {"id": "a\u202eb", "deadline": "+1h"}),
        (f"oven/in/{HOSTILE}", {}),
        (f"{HOSTILE}/in/submit", {}),
    ]
    lines = [{"at": T0, "topic": f"taktd/{topic}", "payload": fields} for topic, fields in messages]
    (tmp_path / "s").write_text("\n".join(map(json.dumps, lines)))
    return tmp_path


def test_a_terminal_gets_the_same_json_as_a_pipe(folder):
    words = ["replay", "s", "--out", "-"]
    piped = subprocess.run([*TAKTD, *words], cwd=folder, capture_output=True, check=True).stdout
    assert "a\u202eb".encode() in piped
    lines = [line for line in on_a_terminal(folder, *words).splitlines() if line.startswith("{")]
    assert list(map(json.loads, lines)) == list(map(json.loads, piped.splitlines()))


def test_differences_and_errors_are_escaped(folder):
    old = {"at": T0, "topic": "taktd/oven/out/assignments/m1", "payload": {HOSTILE: HOSTILE}}
    (folder / HOSTILE).write_text(json.dumps(old))
    assert "\\x9b" in on_a_terminal(folder, "replay", "s", "--expect", HOSTILE)
    (folder / HOSTILE).write_text(json.dumps(old | {"topic": f"taktd/{HOSTILE}/journal/resume"}))
    assert "line 1: the entry" in on_a_terminal(folder, "replay", HOSTILE)


def test_a_terminal_that_is_named_as_the_file_is_guarded_too(tmp_path):
    main, other = pty.openpty()
    line = format_record(Record(T0, HOSTILE, json.dumps([HOSTILE], ensure_ascii=False).encode()))
    (tmp_path / "tty.gz").symlink_to(os.ttyname(other))
    with stream_writer(tmp_path / "tty.gz", "ab") as file:
        file.writelines([line])
    os.close(other)
    assert json.loads(shown(main)) == json.loads(line)
