"""A PostgreSQL store inside the test's own process."""

from taktd.adapters import stores
from taktd.adapters.sql.tables import TABLES
from taktd.config.model import Config

LINE = {"duration": "10m", "machines": ["m1"]}


def config_for(url, lines=("oven",), broker=None, **store):
    store = {"url": url, "path": "/nonexistent/taktd.db"} | store
    sections = {"lines": dict.fromkeys(lines, LINE), "store": store, "broker": broker or {}}
    return Config.model_validate(sections)


def join(cleanup, url, *lines, force=False, **keys):
    """Return a membership that `cleanup` ends, and its lease if it got that."""
    member = stores.membership(config_for(url, lines or ["oven"], **keys), force=force)
    cleanup.callback(member.leave)
    return member, member.try_lease(reaches_broker=True)


def contents(read):
    """Every row of a store. The journal's own numbers may differ between two, but not its order."""
    found = {}
    for name, table in TABLES.items():
        query = f"SELECT {', '.join(table.columns)} FROM {name}"
        found[name] = sorted(read(query)) if table.key else list(read(f"{query} ORDER BY n"))
    return found
