"""The list of groups in a database, and the rule that a line belongs to one of them."""

from collections.abc import Collection
from enum import IntEnum
from time import sleep
from typing import NamedTuple

from taktd.adapters.postgres import schema
from taktd.adapters.postgres.database import HeldWrites, transaction
from taktd.adapters.postgres.session import Session
from taktd.adapters.sql.tables import FORMAT_VERSION, refuse_newer
from taktd.config.model import Config
from taktd.errors import InputError
from taktd.runtime.plant import line_gone
from taktd.runtime.store import StoreError

# A restart of the server frees every lock. A group that is running has them again within this time.
_REJOIN_SECONDS = 2.0
_STOP_FIRST = "The daemons of a group must agree on that. To change it, first stop them all"


class Lock(IntEnum):
    """The first key of each advisory lock. The second is the group's id."""

    REGISTRY = int.from_bytes(b"TAKT")
    LEASE = REGISTRY + 1
    MEMBER = REGISTRY + 2
    """Shared by every daemon of the group."""
    READY = REGISTRY + 3
    """Shared by the standbys that reach the broker."""


class Group(NamedTuple):
    id: int
    lines: list[str]
    prefix: str
    client_id: str
    format: int
    host: str | None = None

    @property
    def schema(self) -> str:
        return f"taktd_group_{self.id}"

    @property
    def title(self) -> str:
        return f"the group of {_names(self.lines)}" + (
            f" (last on {self.host})" if self.host else ""
        )

    def enter(self, db: Session | HeldWrites) -> None:
        db.read(f"SET search_path = {self.schema}")


def holders(lock: Lock, what: str = "count(*)") -> str:
    """Return a query about the sessions that hold a lock. Its value is the group's id."""
    return (
        f"SELECT {what} FROM pg_locks WHERE locktype = 'advisory' AND granted"
        f" AND classid = {lock:d} AND objid = ? AND objsubid = 2"
        " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    )


def read_groups(db: Session | HeldWrites) -> list[Group]:
    if not _has_registry(db):
        return []
    columns = ", ".join(Group._fields)
    return [Group(*row) for row in db.read(f"SELECT {columns} FROM taktd.groups ORDER BY id")]


def group_of(groups: list[Group], lines: Collection[str], store: str) -> Group | None:
    """Return the group that has any of these lines."""
    found = [group for group in groups if any(line in lines for line in group.lines)]
    if len(found) > 1:
        owners = "; ".join(f"{_names(set(g.lines) & set(lines))} in {g.title}" for g in found)
        raise InputError(f"{store}: these lines belong to different groups: {owners}")
    for group in found:
        refuse_newer(store, group.format)
    return next(iter(found), None)


def progress(session: Session, config: Config) -> dict[str, int] | None:
    """Return each line's `seq`, or None if the configuration has no group here."""
    own = group_of(read_groups(session), config.lines, config.store.name)
    return dict(session.read(f"SELECT name, seq FROM {own.schema}.lines")) if own else None


def join(session: Session, config: Config, *, force: bool, may_change: bool) -> Group:
    """Be a member of the configuration's group for as long as the session lasts."""
    own, wanted = _compare(session, config)
    if own and own != wanted:
        if not may_change:
            raise _conflict(own, wanted, config)
        sleep(min(_REJOIN_SECONDS, config.store.takeover_after / 2000))
    with transaction(session) as db:
        group = wanted if own == wanted else claim(db, config, force=force)
        if not db.read("SELECT pg_try_advisory_lock_shared(?, ?)", Lock.MEMBER, group.id)[0][0]:
            raise StoreError("its group is being restored or changed")
        # Only now can nobody change it.
        own, wanted = _compare(db, config)
        if own != wanted:
            raise StoreError("its group has just been changed")
    group.enter(session)
    return group


def claim(db: HeldWrites, config: Config, *, force: bool) -> Group:
    """Make the configuration's group, or change it to fit. `force` lets it drop open tasks."""
    db.run("SELECT pg_advisory_xact_lock(?, 0)", Lock.REGISTRY)
    own, wanted = check_claim(db, config, force=force)
    if not own:
        return _create(db, wanted)
    if own != wanted:
        if not keep_members_out(db, own):
            raise _conflict(own, wanted, config)
        change = "UPDATE taktd.groups SET lines = ?, prefix = ?, client_id = ? WHERE id = ?"
        db.run(change, wanted.lines, wanted.prefix, wanted.client_id, own.id)
    return wanted


def check_claim(
    db: Session | HeldWrites, config: Config, *, force: bool
) -> tuple[Group | None, Group]:
    """Return the group as it is and as it is configured, or raise why it cannot be so."""
    own, wanted = _compare(db, config)
    if own and own != wanted:
        dropped, added = set(own.lines) - set(wanted.lines), set(wanted.lines) - set(own.lines)
        if db.read(holders(Lock.MEMBER), own.id)[0][0]:
            raise _conflict(own, wanted, config)
        if dropped and added and not force:
            advice = "If it is the same group, add lines at one start and remove lines at the next"
            raise _conflict(own, wanted, config, advice)
        # Once the group has let go of a line, another can start it empty.
        for line in () if force else sorted(dropped):
            ((count,),) = db.read(f"SELECT count(*) FROM {own.schema}.tasks WHERE line = ?", line)
            if count:
                raise line_gone(line, count)
    return own, wanted


def keep_members_out(db: HeldWrites, group: Group) -> bool:
    """Do so until the transaction ends. Return False if the group has members."""
    return bool(db.read("SELECT pg_try_advisory_xact_lock(?, ?)", Lock.MEMBER, group.id)[0][0])


def upgrade(db: HeldWrites, group: Group) -> Group:
    """Call it with the lease, since an older daemon cannot work on the result."""
    if group.format < FORMAT_VERSION:
        db.run("SELECT pg_advisory_xact_lock(?, 0)", Lock.REGISTRY)
        schema.migrate(db, group.schema, group.format)
        db.run("UPDATE taktd.groups SET format = ? WHERE id = ?", FORMAT_VERSION, group.id)
        schema.publish_views(db, {one.schema: one.format for one in read_groups(db)})
    return group._replace(format=FORMAT_VERSION)


def _has_registry(db: Session | HeldWrites) -> bool:
    """`to_regclass` could answer from a cache, which a wait for a lock leaves out of date."""
    return bool(
        db.read("SELECT 1 FROM pg_tables WHERE schemaname = 'taktd' AND tablename = 'groups'")
    )


def _create(db: HeldWrites, wanted: Group) -> Group:
    if not _has_registry(db):
        schema.create_registry(db)
    ((number,),) = db.read(
        "INSERT INTO taktd.groups (lines, prefix, client_id, format) VALUES (?, ?, ?, 0)"
        " RETURNING id",
        wanted.lines,
        wanted.prefix,
        wanted.client_id,
    )
    return upgrade(db, wanted._replace(id=number))


def _compare(db: Session | HeldWrites, config: Config) -> tuple[Group | None, Group]:
    groups = read_groups(db)
    own = group_of(groups, config.lines, config.store.name)
    wanted = _as_configured(config, own, groups)
    for other in groups:
        if other is not own and other.client_id == wanted.client_id:
            raise InputError(
                f"{config.store.name}: {other.title} has the client id {wanted.client_id!r} "
                "already. Give each group its own broker.client_id, or leave that key out"
            )
    return own, wanted


def _as_configured(config: Config, own: Group | None, groups: list[Group]) -> Group:
    """The first group has a lone daemon's client id, so a plant that moves keeps its session."""
    broker, lines = config.broker, sorted(config.lines)
    if broker.client_id:
        client_id = broker.client_id
    elif own and own.prefix == broker.prefix:
        client_id = own.client_id
    elif any(group.client_id == broker.session_id for group in groups):
        client_id = f"{broker.session_id}-{max(group.id for group in groups) + 1}"
    else:
        client_id = broker.session_id
    base = own or Group(0, [], "", "", 0)
    return base._replace(lines=lines, prefix=broker.prefix, client_id=client_id)


def _conflict(own: Group, wanted: Group, config: Config, advice: str = _STOP_FIRST) -> InputError:
    if own.lines != wanted.lines:
        theirs, ours = set(own.lines), set(wanted.lines)
        differences = {"lacks": theirs - ours, "also has": ours - theirs}
        how = " and ".join(f"{verb} {_names(some)}" for verb, some in differences.items() if some)
        found = f"{own.title} claims {_names(theirs & ours)}, but this daemon {how}"
    elif own.prefix != wanted.prefix:
        found = f"{own.title} has the broker.prefix {own.prefix!r}, not {wanted.prefix!r}"
    else:
        found = f"{own.title} has the broker.client_id {own.client_id!r}, not {wanted.client_id!r}"
    return InputError(f"{config.store.name}: {found}. {advice}")


def _names(lines: Collection[str]) -> str:
    return ", ".join(sorted(lines))
