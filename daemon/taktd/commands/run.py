"""`taktd run` and `taktd demo`. Their imports wait until they are used, to keep the rest quick."""

import asyncio
from typing import Annotated, Literal

import typer

from taktd.commands.options import DEFAULT_CONFIG, ConfigFile, RunFor, seconds
from taktd.config.load import load_config


def run(
    config: ConfigFile = DEFAULT_CONFIG,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Cancel the open orders of lines that are no longer configured."
        ),
    ] = False,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"],
        typer.Option(help="debug also logs every decision."),
    ] = "info",
) -> None:
    """Run the daemon, until SIGTERM or Ctrl-C.

    Example: taktd run --config /etc/taktd/taktd.toml
    """
    from taktd.commands.daemon import on_stop_signals, run_alone, tune_interpreter
    from taktd.commands.group import run_in_group
    from taktd.commands.logs import configure_logs, log

    loaded = load_config(config)
    configure_logs(log_level)
    tune_interpreter()

    async def serve() -> None:
        stopped = asyncio.Event()
        on_stop_signals(stopped.set)
        await (run_in_group if loaded.store.url else run_alone)(loaded, stopped, force=force)
        log.info("stopped")

    asyncio.run(serve())


def demo(span: RunFor = None) -> None:
    """Try it: a broker, the daemon, a simulated floor and the board, all on loopback.

    Example: taktd demo --for 30s
    """
    from taktd.commands.demo.run import run_demo
    from taktd.commands.logs import configure_logs

    configure_logs("critical")
    run_demo(seconds("--for", span))
