"""Logs: readable on a terminal, JSON otherwise."""

import logging
import sys
from collections.abc import Iterable

import structlog
from structlog.typing import Processor

from taktd.core.events import Decision, Refusal
from taktd.core.records import FAULTS
from taktd.protocol.topics import kind_of
from taktd.runtime.plant import Commit

log = structlog.get_logger()

# The default length of a string in CODESYS and the controllers that are built on it.
_CONTROLLER_BYTES = 80


def configure_logs(level: str) -> None:
    shared: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    # Values are shown by repr, so that users' text cannot forge a line or drive the terminal.
    render: list[Processor] = [structlog.dev.ConsoleRenderer(repr_native_str=True)]
    if not sys.stderr.isatty():
        render = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    # The standard handler survives a full disk or a closed pipe.
    handler = logging.StreamHandler()
    formatter = structlog.stdlib.ProcessorFormatter
    handler.setFormatter(
        formatter(processors=[formatter.remove_processors_meta, *render], foreign_pre_chain=shared)
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("taktd").setLevel(level.upper())
    structlog.configure(
        processors=[*shared, formatter.wrap_for_formatter],
        logger_factory=lambda *_: logging.getLogger("taktd"),
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLogger("taktd").level),
    )


def log_commit(commit: Commit) -> None:
    """Errors and faults are news. Routine decisions are on the bus, and logged only at `debug`."""
    verbose = logging.getLogger("taktd").isEnabledFor(logging.DEBUG)
    for outcome, _ in commit.batch.outcomes:
        hit = []
        for event in outcome.step.events:
            if isinstance(event, Refusal):
                log.warning("refused", line=outcome.line, code=event.code, cause=event.message)
            elif isinstance(event, Decision):
                if event.cause in FAULTS:
                    hit.append(event)
                if verbose:
                    task = event.order
                    log.debug(task.status, line=outcome.line, id=task.id, cause=event.cause)
        if hit:
            first = [event.order.id for event in hit[:5]]
            log.warning(hit[0].cause, line=outcome.line, tasks_affected=len(hit), first=first)


class LongNextWarning:
    """Warns once for each line, since its controllers may well have longer strings."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._unwarned = set(lines)

    def __call__(self, commit: Commit) -> None:
        for outcome, _ in commit.batch.outcomes:
            if outcome.line not in self._unwarned:
                continue
            for _, (topic, payload, *_) in outcome.messages:
                if len(payload) > _CONTROLLER_BYTES and kind_of(topic) == "next":
                    self._unwarned.remove(outcome.line)
                    log.warning(
                        f"a next task is longer than {_CONTROLLER_BYTES} bytes, and is sent whole",
                        topic=topic,
                        bytes=len(payload),
                        hint="give the controller a longer string, or use shorter ids",
                    )
                    break
