"""What commands other than the daemon do with a PostgreSQL store."""

from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager

from taktd.adapters.postgres import groups
from taktd.adapters.postgres.database import PostgresSnapshot, transaction
from taktd.adapters.postgres.groups import Lock, holders
from taktd.adapters.postgres.session import Session
from taktd.adapters.sql.copying import copy_store, holds_work, open_tasks, store_in_use
from taktd.adapters.sql.database import Snapshot
from taktd.config.model import Config
from taktd.config.store import StoreConfig
from taktd.errors import RunError
from taktd.formats.spelling import counted
from taktd.runtime.store import StoreError


@contextmanager
def reading(config: StoreConfig, lines: Collection[str]) -> Iterator[Snapshot]:
    """Read the store of the group that has these lines."""
    with _session(config) as session:
        group = groups.group_of(groups.read_groups(session), lines, config.name)
        if not group:
            raise RunError(f"{config.name}: there is no store of {', '.join(lines)} here")
        group.enter(session)
        yield PostgresSnapshot(session, group.format)


def progress(config: Config) -> dict[str, int] | None:
    with _session(config.store) as session:
        return groups.progress(session, config)


def check(config: Config) -> str:
    name = config.store.name
    with _session(config.store) as session:
        own, wanted = groups.check_claim(session, config, force=False)
        session.open_another().close()
        if session.read("SHOW fsync")[0][0] != "on":
            raise RunError(f"{name}: fsync is off, so a power cut would lose decisions")
        found = f"client id {wanted.client_id}; {_replication(session)}"
        if not own:
            if not session.read("SELECT has_database_privilege(current_database(), 'CREATE')")[0][
                0
            ]:
                raise RunError(f"{name}: this user needs the right to CREATE in the database")
            return f"{name}: its tables will be created; {found}"
        active, members = (
            session.read(holders(k), own.id)[0][0] for k in (Lock.LEASE, Lock.MEMBER)
        )
        own.enter(session)
        orders = counted(
            sum(open_tasks(PostgresSnapshot(session, own.format)).values()), "open order"
        )
    daemons = f"active on {own.host}" if active else "no daemon is active"
    return f"{name}: {orders}; {daemons}, {members - active} on standby; {found}"


def restore(config: Config, backup: Snapshot, *, force: bool) -> None:
    """One transaction, so that no daemon ever finds the group empty or half filled."""
    name = config.store.name
    with _session(config.store) as session, transaction(session) as db:
        group = groups.claim(db, config, force=force)
        if not groups.keep_members_out(db, group):
            raise RunError(f"{name}: {group.title} is running. Stop its daemons, standbys too")
        groups.upgrade(db, group)
        group.enter(db)
        if not force and holds_work(db.read):
            raise store_in_use(name)
        copy_store(backup, db)


def _replication(session: Session) -> str:
    ((replicas, level),) = session.read(
        "SELECT current_setting('synchronous_standby_names'), current_setting('synchronous_commit')"
    )
    if replicas and level != "local":
        return "commits wait for a replica"
    return "commits do not wait for a replica"


@contextmanager
def _session(config: StoreConfig) -> Iterator[Session]:
    config.read_password()
    try:
        session = Session(config)
    except StoreError as error:
        raise RunError(str(error)) from None
    with closing(session):
        try:
            yield session
        except StoreError as error:
            raise RunError(f"{config.name}: {error}") from None
