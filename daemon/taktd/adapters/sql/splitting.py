"""Takes lines out of a copy of a store, so that other groups can run them."""

from collections.abc import Collection

from taktd.adapters.sql.database import Transaction
from taktd.adapters.sql.tables import TABLES
from taktd.protocol.topics import Topics


def leave_out(db: Transaction, lines: Collection[str], topics: Topics) -> None:
    """Each stays known as a retired line, so that the daemon unsubscribes from it."""
    for line in lines:
        for name, table in TABLES.items():
            if "line" in table.columns:
                db.run(f"DELETE FROM {name} WHERE line = ?", line)
        db.run("UPDATE lines SET retired = 1 WHERE name = ?", line)
    routes = [(n, topics.route(topic)) for n, topic in db.read("SELECT n, topic FROM inbox")]
    db.delete("inbox", [(n,) for n, route in routes if route and route.line in lines])
