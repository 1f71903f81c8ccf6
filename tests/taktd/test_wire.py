"""Packets that are read and written many at a time."""

import asyncio
import random
import socket

import pytest

from taktd.adapters.mqtt.connection import connect
from taktd.config.model import BrokerConfig
from taktd.protocol.topics import Outbound


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
async def test_messages_of_any_size_pass_a_full_socket_whole_and_in_order(rig, protocol):
    broker = BrokerConfig(url=f"mqtt://127.0.0.1:{rig.start_broker().port}", protocol=protocol)
    rng, heard, confirmed = random.Random(0), asyncio.Queue(), []
    sizes = rng.choices([0, 1, 127, 5000, 65_536, 300_000], weights=[4, 4, 4, 4, 1, 1], k=60)
    payloads = [rng.randbytes(size) for size in sizes]
    async with connect(broker, "wire", heard.put_nowait) as connection, asyncio.timeout(30):
        await connection.subscribe(["loop"])
        connection._paho.socket().setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 32_768)
        for number, payload in enumerate(payloads):
            connection.send(Outbound("loop", payload), confirmed.append)
            if number % 7 == 6:
                connection.flush()
        assert [(await heard.get()).message.payload for _ in payloads] == payloads
        await connection.publish(Outbound("end", b""))
    assert confirmed == [None] * len(payloads)
