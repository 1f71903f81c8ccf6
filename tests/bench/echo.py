"""The floor under any durable service: receive, commit, answer, acknowledge, and nothing else.

It uses taktd's own connection and store settings. Arguments: port, store, answers per request.
"""

import asyncio
import sys
from collections import deque
from pathlib import Path

from taktd.adapters.mqtt.connection import Session, connect
from taktd.adapters.sqlite import file
from taktd.config.model import BrokerConfig
from taktd.protocol.topics import Outbound


async def serve(port, path, answers):
    store = file.connect(path)
    store.execute("CREATE TABLE messages (payload)")
    arrived, unsent, awake, owed = [], deque(), asyncio.Event(), 0.0

    def pump(_refusal=None):
        while unsent and link.in_flight < link.terms.in_flight:
            link.send(unsent.popleft(), pump)

    session = Session(lambda *_: None)
    broker = BrokerConfig(url=f"mqtt://127.0.0.1:{port}")
    async with connect(broker, "echo", lambda d: (arrived.append(d), awake.set()), session) as link:
        await link.subscribe(["taktd/oven/in/#"])
        await link.publish(Outbound("taktd/status", b'{"state": "online"}'))
        while await awake.wait():
            read = -1
            while read != link.packets_read and len(arrived) < 500:
                read = link.packets_read
                await asyncio.sleep(0)
            awake.clear()
            group, arrived[:] = arrived[:], []
            store.execute("BEGIN")
            store.executemany(
                "INSERT INTO messages VALUES (?)", [(d.message.payload,) for d in group]
            )
            store.execute("COMMIT")
            for delivery in group:
                unsent.append(Outbound("taktd/oven/out/decision", delivery.message.payload))
                owed += answers - 1
                unsent.extend([Outbound("taktd/oven/out/summary", b"{}")] * int(owed))
                owed %= 1
            link.acknowledge([delivery.packet for delivery in group], lambda: None)
            pump()


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3])))
