"""`taktd check --sample`: what a plant's message would become. It reaches no broker or store."""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from taktd.commands.options import STANDARD_STREAM
from taktd.config.model import Config
from taktd.errors import InputError
from taktd.formats.durations import format_duration, parse_duration
from taktd.formats.quoting import printable, printable_json, quote
from taktd.formats.spelling import exact_span
from taktd.protocol.inputs import Translation, Translator
from taktd.protocol.topics import Inbound
from taktd.runtime.clock import SystemClock

Samples = Annotated[
    list[Path] | None,
    typer.Option(
        "--sample",
        metavar="FILE",
        help="Show what this message would become, and send nothing. Repeat it for several in "
        "a row; - is standard input.",
    ),
]
SampleTopic = Annotated[
    str | None, typer.Option("--topic", metavar="TOPIC", help="The topic of the samples.")
]
SampleHook = Annotated[
    str | None, typer.Option("--hook", metavar="NAME", help="Or the hook that they are posted to.")
]


def show_samples(
    config: Config, samples: Sequence[Path], topic: str | None, hook: str | None, *, as_json: bool
) -> None:
    """The samples follow one another at once, and nothing is remembered from before the first."""
    inputs, now = Translator(config, {}), SystemClock()().now
    _check_source(config, inputs, topic, hook)
    results = []
    for path in samples:
        payload = _read(path)
        if topic is not None:
            translation = inputs.from_topic(Inbound(topic, payload), now)
        else:
            translation = inputs.from_hook(hook or "", payload, now)
        results.append({"sample": str(path)} | _fields(translation))
    while wake := inputs.wake:
        held = Translation(inputs.release(wake), [])
        results.append({"after": format_duration(wake - now)} | _fields(held))

    for result in results:
        print(json.dumps(result) if as_json else "\n".join(_describe(result)))
    if any(result["errors"] for result in results):
        raise typer.Exit(1)


def _check_source(config: Config, inputs: Translator, topic: str | None, hook: str | None) -> None:
    sources = [f"--hook {name}" for name in sorted(config.hooks)]
    sources += dict.fromkeys(f"--topic {one.topic.text}" for one in config.inputs if one.topic)
    there = f"the inputs take {', '.join(sources)}" if sources else "there are no [[inputs]]"
    if (topic is None) == (hook is None):
        raise InputError(f"--sample needs either --topic or --hook; {there}")
    if not (inputs.takes(topic) if topic is not None else hook in config.hooks):
        raise InputError(f"no input takes {quote(topic or hook)}; {there}")


def _read(path: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if path == STANDARD_STREAM else path.read_bytes()
    except OSError as error:
        raise InputError(printable(f"{path}: {error.strerror}")) from None


def _fields(translation: Translation) -> dict[str, Any]:
    requests = [{"topic": r.topic, "payload": json.loads(r.payload)} for r in translation.requests]
    return {
        "requests": requests,
        "errors": [refusal.message for _, refusal in translation.failures],
    }


def _describe(result: dict[str, Any]) -> Iterator[str]:
    if "after" in result:
        yield f"after {exact_span(parse_duration(result['after']))}, if nothing else comes:"
    else:
        yield f"{printable(result['sample'])}:"
    for request in result["requests"]:
        payload = printable_json(json.dumps(request["payload"], ensure_ascii=False))
        yield f"  {printable(request['topic'])} {payload}"
    for error in result["errors"]:
        yield f"  error: {printable(error)}"
    if not (result["requests"] or result["errors"]):
        yield "  no request: left out by `when` or `values`, unchanged, or only noted for later"
