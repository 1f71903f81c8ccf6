"""A PostgreSQL server of the tests' own, on a free loopback port."""

import os
import shutil
import signal
import subprocess
from itertools import count
from pathlib import Path
from tempfile import mkdtemp

import psycopg

from support.processes import Process, eventually, free_port, require

PASSWORD = "s3cret/of@the:store"
# The server refuses to run as root.
_AS_USER = {"user": "nobody", "cwd": "/"} if os.geteuid() == 0 else {}


def _program(name):
    """Debian keeps these off the path, in a folder for each version."""
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return require(str(found[-1]) if found else name)


class Postgres(Process):
    """`plant` is an ordinary user who owns a database. Only `guarded` needs a password."""

    def __init__(self, parent=None, copy_of=None):
        program = _program("postgres")
        # Not under pytest's folder, which another user cannot enter.
        self.folder, self.port = Path(mkdtemp(prefix="taktd-pg-", dir=parent)), free_port()
        if _AS_USER:
            shutil.chown(self.folder, "nobody")
        data, self._names = self.folder / "data", count()
        options = f"-p {self.port} -h 127.0.0.1 -c unix_socket_directories= -c shared_buffers=32MB"
        super().__init__([program, "-D", data, *options.split()], self.folder / "log")
        if copy_of:
            source = ["-h", "127.0.0.1", "-p", str(copy_of.port), "-U", "admin"]
            self._run("pg_basebackup", "-D", data, "-R", "-N", "-c", "fast", *source)
            return
        self._run(
            "initdb", "-D", data, "-U", "admin", "-A", "trust", "-E", "UTF8", "-N", "--no-locale"
        )
        rules = data / "pg_hba.conf"
        rules.write_text(f"host all guarded 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")

    def start(self):
        def answers():
            assert self.process.poll() is None, self.log
            try:
                return self.sql("SELECT 1")
            except psycopg.OperationalError:
                return False

        super().start(**_AS_USER)
        eventually(answers, "PostgreSQL")
        if not self.sql("SELECT 1 FROM pg_roles WHERE rolname = 'plant'"):
            self.sql(f"CREATE USER plant; CREATE USER guarded PASSWORD '{PASSWORD}'")
        return self

    def ensure_running(self):
        return self if self.process and self.process.poll() is None else self.start()

    def stop(self, how=signal.SIGINT):
        """SIGINT ends the sessions and shuts down. SIGQUIT is a crash."""
        return super().stop(how)

    def close(self):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self.folder)

    def new_database(self, owner="plant", options=""):
        name = f"plant_{next(self._names)}"
        self.sql(f"CREATE DATABASE {name} OWNER {owner} {options}")
        return name

    def url(self, database, port=None, user="plant"):
        return f"postgresql://{user}@127.0.0.1:{port or self.port}/{database}"

    def sql(self, statement, database="postgres", user="admin"):
        with psycopg.connect(self.url(database, user=user), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def _run(self, program, *arguments):
        subprocess.run([_program(program), *arguments], check=True, capture_output=True, **_AS_USER)
