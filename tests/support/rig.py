"""Owns the brokers, daemons and peers of one test, and ends them all."""

from contextlib import ExitStack

from support import processes
from support.meddler import Meddler
from support.peer import Peer


class Rig(ExitStack):
    def __init__(self, folder, postgres=None):
        """With `postgres`, each daemon's store is a new database there."""
        super().__init__()
        self.folder, self.broker, self._postgres, self._urls = folder, None, postgres, {}

    def start_broker(self, kind="mosquitto", *settings):
        self.broker = getattr(processes, kind)(self.folder, *settings)
        self.callback(self.broker.kill)
        return self.broker.start()

    def daemon(self, name="daemon", port=None, **options):
        if self._postgres:
            url = self._urls.get(name) or self._postgres.url(self._postgres.new_database())
            options["store"] = {"url": self._urls.setdefault(name, url)} | options.get("store", {})
        daemon = processes.Daemon(self.folder / name, port or self.broker.port, **options)
        self.callback(daemon.kill)
        return daemon

    def peer(self, *topics, **options):
        peer = Peer(self.broker.port, *([topics] if topics else []), **options)
        self.callback(peer.close)
        return peer

    def running(self, kind="mosquitto", *settings, **options):
        """Return a ready daemon on a new broker, and a peer that hears all that it says."""
        self.start_broker(kind, *settings)
        peer = self.peer()
        return self.daemon(**options).start().ready(), peer

    def meddler(self, **habits):
        meddler = Meddler(self.broker.port, **habits)
        self.callback(meddler.close)
        return meddler

    def retained(self, topic):
        return self.peer(topic).expect(topic)
