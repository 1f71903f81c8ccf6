"""The lease is an advisory lock. The server frees it when its session ends or falls silent."""

import socket
from collections.abc import Callable, Mapping

from taktd.adapters.postgres import groups
from taktd.adapters.postgres.database import PostgresDatabase, transaction
from taktd.adapters.postgres.groups import Group, Lock, holders
from taktd.adapters.postgres.session import Session, check_url
from taktd.adapters.postgres.statements import bind
from taktd.adapters.postgres.store import PostgresStore
from taktd.adapters.sql.tables import refuse_newer
from taktd.config.model import Config
from taktd.config.store import StoreConfig
from taktd.runtime.store import Store, StoreError

# The server cannot end a session that waits for a replica, nor one whose own process hangs.
_STUCK = (
    f"SELECT pid, wait_event FROM pg_stat_activity WHERE pid IN ({holders(Lock.LEASE, 'pid')})"
    " AND (wait_event = 'SyncRep' AND state_change < now() - ? * interval '1 ms'"
    " OR state LIKE 'idle%' AND state_change < now() - ? * interval '1 ms')"
)


class PostgresLease:
    """Fills `runtime.group.Lease`."""

    def __init__(self, session: Session, config: StoreConfig, group: Group) -> None:
        """`session` holds the group's lock."""
        self._session, self._id, self.client_id = session, group.id, group.client_id
        # This write also waits until a synchronous replica has all that came before it.
        with transaction(session) as db:
            ((self.term, version),) = db.read(
                "UPDATE taktd.groups SET term = term + 1, host = ?, since = now() WHERE id = ?"
                " RETURNING term, format",
                socket.gethostname(),
                group.id,
            )
            refuse_newer(config.name, version)
            group = groups.upgrade(db, group._replace(format=version))
        guard = bind("SELECT taktd.check_term(?, ?)", [group.id, self.term])
        reader = session.open_another()
        group.enter(reader)
        # Behind one address, it must still have found the same server.
        reader.send(guard)
        self.store: Store = PostgresStore(PostgresDatabase(session, reader, guard), session, group)

    def renew(self) -> int:
        query = f"SELECT term, ({holders(Lock.READY)}) FROM taktd.groups WHERE id = ?"
        rows = self._session.read(query, self._id, self._id)
        if not rows or rows[0][0] != self.term:
            self._session.close(cause := "another daemon has taken over")
            raise StoreError(cause)
        return int(rows[0][1])


class PostgresMembership:
    """Fills `runtime.group.Membership`."""

    def __init__(
        self, config: Config, *, force: bool, check_progress: Callable[[Mapping[str, int]], None]
    ) -> None:
        """`check_progress` gets each line's `seq` before the daemon first joins, and may refuse."""
        check_url(config.store)
        self._config, self._force, self._check_progress = config, force, check_progress
        self._session: Session | None = None
        self._group: Group | None = None
        self._lease: PostgresLease | None = None
        self._is_ready = False

    def try_lease(self, *, reaches_broker: bool) -> PostgresLease | None:
        try:
            session, group = self._join()
            self._say_ready(session, group, is_ready=reaches_broker)
            if not reaches_broker and session.read(holders(Lock.READY), group.id)[0][0]:
                return None
            if session.read("SELECT pg_try_advisory_lock(?, ?)", Lock.LEASE, group.id)[0][0]:
                self._say_ready(session, group, is_ready=False)
                self._lease = PostgresLease(session, self._config.store, group)
            else:
                self._check_active(session, group)
        except BaseException:
            self.leave()
            raise
        return self._lease

    def leave(self) -> None:
        if self._lease:
            self._lease.store.close()
        if self._session:
            self._session.close()
        self._session, self._lease, self._is_ready = None, None, False

    def _join(self) -> tuple[Session, Group]:
        if not (self._session and self._group):
            self._session = Session(self._config.store, ends_if_silent=True)
            self._check_store(self._session)
            # If the group has changed since this daemon was last in it, the daemon is out of date.
            self._group = groups.join(
                self._session, self._config, force=self._force, may_change=not self._group
            )
        return self._session, self._group

    def _check_store(self, session: Session) -> None:
        progress = groups.progress(session, self._config)
        if not self._group:
            self._check_progress(progress or {})
        elif progress is None:
            # A wrong host name, or a replica that never had it. An empty start would lose tasks.
            raise StoreError("it no longer holds this group's store. Restore it from a backup")

    def _say_ready(self, session: Session, group: Group, *, is_ready: bool) -> None:
        if is_ready != self._is_ready:
            action = "lock" if is_ready else "unlock"
            session.read(f"SELECT pg_advisory_{action}_shared(?, ?)", Lock.READY, group.id)
            self._is_ready = is_ready

    def _check_active(self, session: Session, group: Group) -> None:
        """A standby that could not take over must not look as if it could."""
        store = self._config.store
        for (version,) in session.read("SELECT format FROM taktd.groups WHERE id = ?", group.id):
            refuse_newer(store.name, version)
        longest_wait, longest_idle = store.takeover_after // 2, store.takeover_after * 2
        for process, waits_for in session.read(_STUCK, group.id, longest_wait, longest_idle):
            if waits_for == "SyncRep":
                raise StoreError("its commits wait for a synchronous replica that does not answer")
            raise StoreError(f"its process {process} holds the lease, and hangs")
