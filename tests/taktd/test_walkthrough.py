"""docs/walkthrough.md, typed in as it stands. Only its two ports are changed."""

import re
import shlex
import subprocess
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from support.examples import ROOT
from support.processes import PATIENCE, Broker, Daemon, eventually, free_port, require, taktd

ZONE = ZoneInfo("Europe/Berlin")
PAGE_BEGINS = datetime(2027, 3, 1, 8, tzinfo=ZONE)
TIME = re.compile(
    r"(?P<utc>\d{4}-\d\d-\d\dT[\d:.]+Z)"
    r"|(?P<local>\w{3} \d\d? \w{3} \d{4} \d\d:\d\d)(?::\d\d(?:\.\d+)?)?(?P<offset> \+\d{4})?"
    r"|(?P<hours>\d+) h(?: (?P<minutes>\d+) min)?(?= late)"
)
# Printed times are rounded to the minute, and the page's own commands took some seconds.
ROUNDING = timedelta(minutes=2)


def read_times(text, begin):
    """Return each time as the span since `begin`. The Friday in 2040 is the same for everyone."""
    spans = []
    for match in TIME.finditer(text):
        if match["hours"]:
            spans.append(timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0)))
            continue
        if match["utc"]:
            moment = datetime.fromisoformat(match["utc"])
        elif match["offset"]:
            moment = datetime.strptime(match["local"] + match["offset"], "%a %d %b %Y %H:%M %z")
        else:
            moment = datetime.strptime(match["local"], "%a %d %b %Y %H:%M").replace(tzinfo=ZONE)
        spans.append(moment.astimezone(UTC) - (PAGE_BEGINS if moment.year == 2040 else begin))
    return spans


def check_output(printed, shown, began):
    # The page breaks the long line of JSON.
    shown = re.sub(r"\n (?=\{)", "", shown)
    pieces = TIME.sub("<time>", shown).split("…")
    assert re.fullmatch(".*".join(map(re.escape, pieces)), TIME.sub("<time>", printed)), printed
    leeway = ROUNDING + (datetime.now(UTC) - began)
    for printed_line, shown_line in zip(printed.splitlines(), shown.splitlines(), strict=True):
        # Times that the page leaves out are at the end of their line.
        for real, said in zip(
            read_times(printed_line, began), read_times(shown_line, PAGE_BEGINS), strict=False
        ):
            assert abs(real - said) <= leeway, (printed_line, shown_line)


@pytest.mark.sqlite_only
def test_the_walkthrough_prints_what_it_says(rig):
    port = free_port()
    daemon = Daemon(rig.folder, port)
    page = (ROOT / "docs" / "walkthrough.md").read_text(encoding="utf-8")
    page = page.replace("1884", str(port))
    page = page.replace("127.0.0.1:8080", daemon.http)
    daemon.config.write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    session = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL))
    steps = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE)
    assert len(steps) == 16

    began = datetime.now(UTC)
    for command, shown in steps:
        program, *arguments = shlex.split(re.sub(r" > \S+ 2>&1 &$", "", command))
        if program == "mosquitto":
            broker = Broker([require(program), *arguments], rig.folder, port)
            rig.callback(broker.kill)
            broker.start()
        elif command.endswith("&"):
            daemon.command = [daemon.command[0], *arguments]
            rig.callback(daemon.kill)
            daemon.start(cwd=rig.folder).ready()
            assert daemon.get("/")[0] == 200
        else:
            result = run(program, arguments, rig.folder)
            assert result.returncode == 0, (command, result.stderr)
            check_output(result.stdout + result.stderr, shown, began)
        if daemon.process:
            # A reader types slowly enough for the retained lists to follow each decision.
            eventually(lambda: "taktd_outbox_messages 0.0" in daemon.get("/metrics")[1])


def run(program, arguments, folder):
    if program == "taktd":
        return taktd(*arguments, cwd=folder)
    command = [require(program), *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
