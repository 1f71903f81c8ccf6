"""Two daemons with one configuration, each with links of its own that can be cut."""

import signal
import time
from contextlib import contextmanager

from support.cable import Cable
from support.processes import eventually


class Pair:
    def __init__(self, rig, postgres, takeover_after="2s", **options):
        self.rig, self.postgres, self.database = rig, postgres, postgres.new_database()
        broker, self.daemons = rig.broker or rig.start_broker(), []
        for name in ("first", "second"):
            to_broker, to_database = Cable(broker.port), Cable(postgres.port)
            url = postgres.url(self.database, to_database.port)
            store = {"url": url} | ({"takeover_after": takeover_after} if takeover_after else {})
            daemon = rig.daemon(name, to_broker.port, store=store, **options)
            daemon.cables = {"broker": to_broker, "database": to_database}
            for cable in daemon.cables.values():
                rig.callback(cable.close)
            self.daemons.append(daemon)

    def start(self):
        for daemon in self.daemons:
            daemon.start()
        return self.settled()

    def settled(self, patience=40):
        """Wait until one works and knows of the other. Return them, the active one first."""

        def roles():
            for active, standby in (self.daemons, self.daemons[::-1]):
                assert active.process.poll() is None, active.log
                if (
                    standby.get("/readyz")[:2] == (503, "standby\n")
                    and active.get("/readyz")[0] == 200
                    and "taktd_standbys 1.0" in active.get("/metrics")[1]
                ):
                    return active, standby
            return None

        return eventually(roles, "one active daemon and one standby", patience)

    def sql(self, statement):
        return self.postgres.sql(statement, self.database, "plant")


@contextmanager
def fault(kind, daemon):
    """Take a daemon out, and bring it back at the end."""
    if kind in ("kill", "stop"):
        daemon.stop(signal.SIGKILL if kind == "kill" else signal.SIGTERM)
        yield
        daemon.start()
    elif kind == "freeze":
        daemon.process.send_signal(signal.SIGSTOP)
        yield
        daemon.process.send_signal(signal.SIGCONT)
    else:
        daemon.cables[kind].cut()
        yield
        daemon.cables[kind].mend()


def seconds_to_answer(peer, standby, began):
    """Ask once, and wait until the standby has answered that and all before it."""
    eventually(lambda: standby.get("/readyz")[0] == 200, "the takeover")
    mark, heard = f"after-{began}", len(peer.messages)
    peer.send("quote", {"deadline": "+4000d", "request_id": mark})
    eventually(lambda: any(m.get("request_id") == mark for _, m in peer.messages[heard:]))
    return time.monotonic() - began
