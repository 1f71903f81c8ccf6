"""One session with the server. It ends at its first failure, and is never opened again.

That is the fence: the lease is a lock that belongs to the session through which a daemon commits.
Statements go as plain queries, one message each, since the server can time out a client that falls
silent in the middle of one of those. It cannot do so between the messages of a prepared one.
"""

import os
import socket
from collections.abc import Mapping
from contextlib import closing, suppress
from math import ceil
from threading import Event, Lock, Thread
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from taktd.adapters.postgres.statements import bind, restore_text
from taktd.config.store import StoreConfig
from taktd.errors import InputError, RunError
from taktd.runtime.store import StoreError

_OLDEST_SERVER = 14
_SERVER_KEYS = "host", "hostaddr", "port"
# Time is counted in ticks, so that a pause of this process is not held against the server.
_TICK_SECONDS = 0.1
_LEAST_CONNECT_SECONDS = 2


class Session:
    def __init__(
        self,
        config: StoreConfig,
        *,
        beside: "Session | None" = None,
        ends_if_silent: bool = False,
        is_probe: bool = False,
    ) -> None:
        """With `ends_if_silent`, the server ends it after `takeover_after` without a statement.

        `beside` another session, it goes to that one's server, with no wait for the URL's others.
        """
        self._config, self._is_probe = config, is_probe
        self._patience = config.takeover_after / 2000
        self._connection = _connect(config, self._patience, beside._server if beside else {})
        info = self._connection.info
        self._server: dict[str, Any] = {key: getattr(info, key) for key in _SERVER_KEYS}
        self._backend = 0
        self._socket = socket.socket(fileno=os.dup(self._connection.fileno()))
        self._cursor = self._connection.cursor()
        self._turn, self._closed = Lock(), Event()
        self._awaited: object = None
        self._failure: str | None = None
        Thread(target=self._watch, name="database watchdog", daemon=True).start()
        if not is_probe:
            self._set_up(config.takeover_after if ends_if_silent else 0)

    def read(self, query: str, *values: object) -> list[Any]:
        return self.send(bind(query, values))

    def send(self, statements: bytes) -> list[Any]:
        """Return the rows of the last statement."""
        with self._turn:
            if self._failure:
                raise StoreError(self._failure)
            self._awaited = object()
            try:
                cursor = self._cursor.execute(statements)
                while cursor.nextset():
                    pass
                return restore_text(cursor.fetchall()) if cursor.description else []
            except psycopg.Error as error:
                self._end(_cause(error))
                raise StoreError(self._failure) from None
            finally:
                self._awaited = None

    def open_another(self, *, ends_if_silent: bool = False) -> "Session":
        """Return a second session, having made sure that it is one."""
        other = Session(self._config, beside=self, ends_if_silent=ends_if_silent)
        if other._backend == self._backend:
            other.close()
            raise RunError(
                f"{self._config.name}: two connections were given one session, as a pooler does in "
                "transaction mode. Connect directly, or use session mode"
            )
        return other

    def close(self, cause: str = "the session was closed") -> None:
        with self._turn:
            self._end(cause)

    def _end(self, cause: str) -> None:
        self._failure = self._failure or cause
        self._closed.set()
        self._connection.close()
        self._socket.close()

    def _set_up(self, silence: int) -> None:
        info, limit = self._connection.info, self._config.takeover_after
        if (major := info.server_version // 10_000) < _OLDEST_SERVER:
            self.close()
            raise RunError(
                f"{self._config.name} is PostgreSQL {major}; taktd needs {_OLDEST_SERVER} or later"
            )
        if (encoding := info.parameter_status("server_encoding")) != "UTF8":
            self.close()
            raise RunError(
                f"{self._config.name} has the encoding {encoding}; create it with ENCODING 'UTF8'"
            )
        settings: Mapping[str, object] = {
            "idle_session_timeout": silence,
            "idle_in_transaction_session_timeout": silence,
            # For a client that falls silent while the server is sending to it.
            "tcp_user_timeout": silence,
            # The other sessions of a host that is gone must not keep their slots for hours.
            "tcp_keepalives_idle": 60,
            "lock_timeout": limit // 4,
            "statement_timeout": 0,
            "default_transaction_isolation": "read committed",
            "jit": "off",
        }
        # A pooler makes up the process id that it tells its client.
        ((self._backend,),) = self.send(
            b"".join(bind(f"SET {name} = ?;", [value]) for name, value in settings.items())
            + b"SELECT set_config('synchronous_commit', 'on', false)"
            b" WHERE current_setting('synchronous_commit') = 'off'; SELECT pg_backend_pid()"
        )

    def _watch(self) -> None:
        """Cut off a statement that gets no answer, unless the server is still working on it."""
        seen, waited = None, 0.0
        while not self._closed.wait(_TICK_SECONDS):
            awaited = self._awaited
            seen, waited = awaited, waited + _TICK_SECONDS if awaited and awaited is seen else 0
            if waited <= self._patience:
                continue
            if not self._is_server_at_work() and self._awaited is seen:
                self._failure = f"it has not answered for {self._patience:g} s"
                with suppress(OSError):
                    self._socket.shutdown(socket.SHUT_RDWR)
            waited = 0

    def _is_server_at_work(self) -> bool:
        if self._is_probe:
            return False
        with (
            suppress(StoreError),
            closing(Session(self._config, beside=self, is_probe=True)) as probe,
        ):
            return bool(
                probe.read(
                    "SELECT 1 FROM pg_stat_activity WHERE pid = ? AND state = 'active'"
                    " AND coalesce(wait_event, '') NOT IN ('ClientRead', 'ClientWrite', 'SyncRep')",
                    self._backend,
                )
            )
        return False


def check_url(config: StoreConfig) -> dict[str, Any]:
    """Return libpq's parameters. Its own complaints can quote the password."""
    assert config.url
    try:
        return conninfo_to_dict(config.url.get_secret_value())
    except (psycopg.Error, ValueError) as error:
        if "invalid URI query parameter" in str(error):
            raise InputError("store.url: PostgreSQL does not know an option after the ?") from None
        raise InputError("store.url cannot be read; write a % in it as %25") from None


def _connect(
    config: StoreConfig, patience: float, server: Mapping[str, Any]
) -> psycopg.Connection[Any]:
    defaults: dict[str, Any] = {
        "connect_timeout": max(_LEAST_CONNECT_SECONDS, ceil(patience)),
        # Of several hosts, this finds the primary.
        "target_session_attrs": "read-write",
        "application_name": "taktd",
        "keepalives_idle": 30,
    }
    parameters: dict[str, Any] = (
        defaults | check_url(config) | {**server, "client_encoding": "UTF8"}
    )
    try:
        if password := config.read_password():
            parameters["password"] = password
        return psycopg.connect(**parameters, autocommit=True, prepare_threshold=None)
    except (psycopg.Error, InputError, UnicodeError) as error:
        raise StoreError(f"cannot connect to {config.name}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    """The first line is the cause. The rest is advice, or a piece of the statement."""
    if isinstance(error, psycopg.errors.LockNotAvailable):
        return "another client holds a lock on taktd's tables or views; end its transaction"
    return str(error).strip().partition("\n")[0].removeprefix("connection failed: ")
