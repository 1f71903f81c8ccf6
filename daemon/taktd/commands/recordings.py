"""`taktd record` and `taktd export`: copies of what a plant has been through."""

import asyncio
import signal
from contextlib import suppress

from taktd.adapters import stores
from taktd.adapters.recordings import play
from taktd.adapters.recordings.export import export_journal
from taktd.adapters.recordings.format import Record, format_record
from taktd.commands import options
from taktd.commands.options import DEFAULT_CONFIG, STANDARD_STREAM, ConfigFile, StreamOut
from taktd.config.load import load_config
from taktd.protocol.topics import Topics


def record(
    config: ConfigFile = DEFAULT_CONFIG,
    out: StreamOut = STANDARD_STREAM,
    span: options.RunFor = None,
) -> None:
    """Record the requests on the broker for taktd replay, until Ctrl-C.

    A file that exists is added to.

    Example: taktd record --config taktd.toml --out monday.jsonl.gz
    """
    loaded, seconds = load_config(config), options.seconds("--for", span)
    options.check_destination("--out", out, config, loaded.store.path)
    with options.stream_writer(out, "ab") as file:

        def write(message: Record) -> None:
            file.write(format_record(message))
            file.flush()

        async def listen() -> None:
            recording = asyncio.create_task(play.record(loaded, write, options.warn))
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, recording.cancel)
            with suppress(asyncio.CancelledError, TimeoutError):
                await asyncio.wait_for(recording, seconds)

        asyncio.run(listen())


def export(config: ConfigFile = DEFAULT_CONFIG, out: StreamOut = STANDARD_STREAM) -> None:
    """Write the requests that the store holds, for taktd replay. The daemon may be running.

    Example: taktd export --config taktd.toml --out journal.jsonl
    """
    loaded = load_config(config)
    options.check_destination("--out", out, config, loaded.store.path)
    with (
        stores.read_journal(loaded.store, loaded.lines) as journal,
        options.stream_writer(out) as file,
    ):
        file.writelines(map(format_record, export_journal(journal, Topics(loaded.broker.prefix))))
