"""`taktd status` and `taktd check`."""

import asyncio
import json
from typing import Annotated

import typer

from taktd.adapters import stores
from taktd.adapters.mqtt.bus import Json, open_bus, read_json
from taktd.adapters.mqtt.inspection import inspect_broker
from taktd.adapters.mqtt.presence import ask_presence
from taktd.commands.asking import ask
from taktd.commands.describe import time_of
from taktd.commands.options import (
    DEFAULT_CONFIG,
    AsJson,
    ConfigFile,
    LineName,
    Timeout,
    choose_line,
    seconds,
)
from taktd.commands.samples import SampleHook, Samples, SampleTopic, show_samples
from taktd.config.load import load_config
from taktd.config.model import Config
from taktd.errors import InputError, RunError
from taktd.formats.quoting import printable
from taktd.protocol.wording import status_word

_RETAINED_SECONDS = 1.0


def status(
    task_id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Show this order, and not the lines.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    line: LineName = None,
    as_json: AsJson = False,
    timeout: Timeout = None,
) -> None:
    """Show each line's counts and what each machine does next, or how one order stands.

    Example: taktd status WO-17 --line oven
    """
    loaded = load_config(config)
    if task_id is not None:
        return ask(
            loaded, choose_line(loaded, line), "get", [{"id": task_id}], timeout, as_json=as_json
        )
    names = [choose_line(loaded, line)] if line else list(loaded.lines)
    state = asyncio.run(_read_state(loaded, names, seconds("--timeout", timeout or "10s") or 0))
    if as_json:
        print(json.dumps(state))
    if state["state"] != "online":
        why = printable(f" ({state['reason']})") if "reason" in state else ""
        absent = ", ".join(name for name, found in state["lines"].items() if not found["online"])
        where = f"under {loaded.broker.prefix}/ on {loaded.broker.url}"
        raise RunError(f"no daemon is online for {absent} {where}{why}")
    if not as_json:
        print("online")
        for name, lists in state["lines"].items():
            print("\n".join(map(printable, _describe_line(loaded, name, lists))))
    return None


async def _read_state(config: Config, names: list[str], patience: float) -> Json:
    async with open_bus(config) as bus:
        topics = bus.topics
        summaries = {name: topics.out(name, "summary") for name in names}
        lists = {
            name: {m: topics.out(name, f"assignments/{m}") for m in config.lines[name].machines}
            for name in names
        }
        wanted = [
            topics.status,
            *summaries.values(),
            *(t for n in names for t in lists[n].values()),
        ]
        await bus.connection.subscribe(wanted, qos=0)
        found: dict[str, Json] = {}
        while len(found) < len(wanted) and (message := await bus.receive(_RETAINED_SECONDS)):
            found[message.topic] = read_json(message.payload)
        said = found.get(topics.status, {})
        said_online = said.get("state") == "online"
        # A daemon that is said to be online may be busy. One that is not will hardly answer.
        present = await ask_presence(bus, names, patience if said_online else _RETAINED_SECONDS)
    lines = {
        name: {
            "online": present.get(name, said_online),
            "summary": found.get(summaries[name]),
            "machines": {machine: found.get(topic) for machine, topic in lists[name].items()},
        }
        for name in names
    }
    if all(line["online"] for line in lines.values()):
        return {"state": "online", "lines": lines}
    return said | {"state": "offline", "lines": lines}


def _describe_line(config: Config, name: str, state: Json) -> list[str]:
    if not state["summary"]:
        return [f"{name}: no daemon has published this line"]
    counts = ", ".join(
        f"{n:,} {status_word(s)}" for s, n in state["summary"]["counts"].items() if n
    )
    rows, spelling = [f"{name}: {counts or 'no orders yet'}"], config.settings(name).spelling
    for machine, listed in state["machines"].items():
        work = "nothing listed"
        if listed and listed["tasks"]:
            first, *rest = listed["tasks"]
            task = first["id"] + (f" part {first['part']}" if "part" in first else "")
            work = f"{task} from {spelling.time(time_of(first, 'start'))}, then {len(rest)} listed"
        standing = listed["state"] if listed else "unknown"
        standing = next(
            (flag for flag in ("paused", "silent") if listed and flag in listed), standing
        )
        if listed and "until" in listed:
            standing += f" until {spelling.end(time_of(listed, 'until'))}"
        if listed and "reason" in listed:
            standing += f": {listed['reason']}"
        rows.append(f"  {machine} ({standing}): {work}")
    return rows


def check(
    config: ConfigFile = DEFAULT_CONFIG,
    as_json: AsJson = False,
    samples: Samples = None,
    topic: SampleTopic = None,
    hook: SampleHook = None,
) -> None:
    """Check the configuration, the store and the broker, or a sample message. Changes nothing.

    Example: taktd check --config /etc/taktd/taktd.toml
    """
    loaded = load_config(config)
    if samples:
        return show_samples(loaded, samples, topic, hook, as_json=as_json)
    if topic is not None or hook is not None:
        raise InputError("--topic and --hook say where a --sample comes from; give one")
    loaded.http.read_tokens()
    results = {"configuration": (True, f"{config}: lines {', '.join(loaded.lines)}")}
    for part, test in (("store", stores.check), ("broker", _check_broker)):
        try:
            results[part] = (True, test(loaded))
        except RunError as error:
            results[part] = (False, str(error))
    if as_json:
        print(
            json.dumps({part: {"ok": ok, "detail": text} for part, (ok, text) in results.items()})
        )
    else:
        for part, (ok, text) in results.items():
            print(f"{'ok' if ok else 'FAILED':<6}  {part:<13}  {text}")
    if not all(ok for ok, _ in results.values()):
        raise typer.Exit(1)
    return None


def _check_broker(config: Config) -> str:
    return asyncio.run(inspect_broker(config, has_run=stores.exists(config)))
