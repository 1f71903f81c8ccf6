"""Tells whether a standby could reach the broker, before the day on which it has to."""

import asyncio

import structlog

from taktd.adapters.mqtt.bus import client_id
from taktd.adapters.mqtt.connection import BrokerError, connect
from taktd.config.model import BrokerConfig
from taktd.errors import InputError

log = structlog.get_logger()

_RETRY_SECONDS = 1.0


class Reach:
    """Keeps an idle connection under an id of its own, with no session and no will."""

    def __init__(self, broker: BrokerConfig) -> None:
        self._broker = broker
        self.connected = False
        self.problem: str | None = None

    async def run(self) -> None:
        while True:
            try:
                async with connect(self._broker, client_id(), lambda _: None) as connection:
                    self.connected, self.problem = True, None
                    await asyncio.wait([connection.lost])
                    self.connected = False
                    raise BrokerError(connection.lost.result())
            except (BrokerError, InputError) as error:
                if not self.problem:
                    log.error("this standby does not reach the broker", cause=str(error))
                self.problem = str(error)
            finally:
                self.connected = False
            # aiomqtt can turn a cancellation into an error of its own.
            if (task := asyncio.current_task()) and task.cancelling():
                return
            await asyncio.sleep(_RETRY_SECONDS)
