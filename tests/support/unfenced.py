"""A deliberately broken taktd, which reconnects to the database and takes its lease for granted.

That is what a connection pool would do. The takeover test must catch it.
"""

from taktd.adapters.postgres import lease
from taktd.adapters.postgres.session import Session
from taktd.commands.main import main
from taktd.runtime.store import StoreError


class Reconnecting:
    def __init__(self, session):
        self._session = session
        ((self._schema,),) = session.read("SHOW search_path")

    def send(self, statements):
        try:
            return self._session.send(statements)
        except StoreError:
            self._session = Session(self._session._config)
            self._session.read(f"SET search_path = {self._schema}")
            return self._session.send(statements)

    def close(self, *cause):
        self._session.close(*cause)


def renew(self):
    self.store.database._writer.send(b"SELECT 1")
    return 0


database = lease.PostgresDatabase
lease.PostgresDatabase = lambda writer, reader, _: database(Reconnecting(writer), reader, b"")
lease.PostgresLease.renew = renew
main()
