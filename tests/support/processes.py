"""Real brokers and real daemons, on free loopback ports."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from itertools import count
from pathlib import Path
from tempfile import TemporaryFile

import pytest

TAKTD = [str(Path(sys.executable).with_name("taktd"))]
PATIENCE = 40
_COMMAND_PATIENCE = 120

fork_server = None
"""Set by `conftest.py`. Without one, as in the benchmarks, each `taktd` is a new interpreter."""

# Below the range from which the system draws, so that no connection takes a stopped broker's port.
_PORTS = count(os.getpid() * 211)


def free_port():
    while True:
        port = 10_000 + next(_PORTS) % 22_000
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port


def require(program):
    """Skip a test that lacks a program, except in CI, where that is a failure."""
    path = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def eventually(condition, what="the condition", patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


def _can_fork(command, options):
    return fork_server and command[:1] == TAKTD and fork_server.can_start(**options)


def taktd(*arguments, **options):
    command = [*TAKTD, *map(str, arguments)]
    if not _can_fork(command, options):
        return subprocess.run(
            command, capture_output=True, text=True, timeout=_COMMAND_PATIENCE, **options
        )
    with TemporaryFile("w+") as out, TemporaryFile("w+") as errors:
        process = fork_server.start(command, out, errors, **options)
        try:
            status = process.wait(_COMMAND_PATIENCE)
        finally:
            process.kill()
        out.seek(0)
        errors.seek(0)
        return subprocess.CompletedProcess(command, status, out.read(), errors.read())


class Process:
    def __init__(self, command, log):
        self.command, self.log_path, self.process = command, log, None

    @property
    def log(self):
        return self.log_path.read_text()

    def start(self, **options):
        start = fork_server.start if _can_fork(self.command, options) else subprocess.Popen
        with self.log_path.open("a") as log:
            self.process = start(self.command, stdout=log, stderr=log, **options)
        return self

    def stop(self, how=signal.SIGTERM):
        if self.process and self.process.poll() is None:
            self.process.send_signal(how)
        return self.process and self.process.wait(PATIENCE)

    def kill(self):
        return self.stop(signal.SIGKILL)


class Broker(Process):
    def __init__(self, command, folder, port):
        super().__init__(command, folder / f"broker-{port}.log")
        self.port, self.options = port, {}

    def start(self):
        def listening():
            assert self.process.poll() is None, self.log
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        super().start(stdin=subprocess.PIPE, **self.options)
        eventually(listening, "the broker")
        return self


def mosquitto(folder, settings="allow_anonymous true"):
    port, path = free_port(), folder / "mosquitto.conf"
    tuning = "max_queued_messages 1000000\nset_tcp_nodelay true"
    path.write_text(f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\n{tuning}\n{settings}\n")
    return Broker([require("mosquitto"), "-c", path], folder, port)


def embedded(folder):
    port = free_port()
    script = (
        "from iotcore import Broker; "
        f"Broker(port={port}, listen='127.0.0.1', max_payload_size=1 << 25).run_forever()"
    )
    return Broker([sys.executable, "-c", script], folder, port)


def nats(folder, settings=""):
    port, path = free_port(), folder / "nats.conf"
    path.write_text(
        f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\n'
        f'jetstream {{ store_dir: "{folder}" }}\n'
        f'mqtt {{ listen: "127.0.0.1:{port}"\n{settings} }}\n'
    )
    return Broker([require("nats-server"), "-c", path], folder, port)


class Erlang(Broker):
    """A start script, its port mapper and its virtual machine: a process group of our own."""

    def __init__(self, command, folder, port, environment):
        super().__init__(command, folder, port)
        self.options = {"env": os.environ | environment, "start_new_session": True}

    def stop(self, how=signal.SIGTERM):
        if self.process and self.process.poll() is None:
            os.killpg(self.process.pid, how)
        return super().stop(how)


def rabbitmq(folder):
    """Debian's wrapper would change the user and use the system's folders, so go past it."""
    server, port = require("/usr/lib/rabbitmq/bin/rabbitmq-server"), free_port()
    (folder / "rabbitmq.conf").write_text(
        f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{port}\n"
        "distribution.listener.interface = 127.0.0.1\nlog.console = true\n"
    )
    (folder / "plugins").write_text("[rabbitmq_mqtt].")
    environment = {
        "HOME": folder,
        "ERL_EPMD_ADDRESS": "127.0.0.1",
        "ERL_EPMD_PORT": free_port(),
        "RABBITMQ_NODENAME": f"test{port}@localhost",
        "RABBITMQ_DIST_PORT": free_port(),
        "RABBITMQ_CONF_ENV_FILE": folder / "none",
        "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
        "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
        "RABBITMQ_MNESIA_BASE": folder / "data",
        "RABBITMQ_LOG_BASE": folder,
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none",
    }
    command = ["sh", "-c", f"epmd & sleep 0.2; exec {server}"]
    return Erlang(command, folder, port, {key: str(value) for key, value in environment.items()})


def to_toml(tree, path=()):
    values = [f"{k} = {json.dumps(v)}" for k, v in tree.items() if not isinstance(v, dict)]
    tables = [to_toml(v, (*path, k)) for k, v in tree.items() if isinstance(v, dict)]
    return "\n".join([*([f"[{'.'.join(path)}]"] if path and values else []), *values, *tables])


class Daemon(Process):
    """`taktd run`, with the line `oven` unless `lines` says otherwise."""

    def __init__(self, folder, port, program=TAKTD, **sections):
        folder.mkdir(exist_ok=True)
        self.config, self.store = folder / "taktd.toml", folder / "taktd.db"
        self.http = f"127.0.0.1:{free_port()}"
        self.sections = {
            "broker": {"url": f"mqtt://127.0.0.1:{port}"},
            "http": {"listen": self.http},
            "lines": {"oven": {"duration": "5m", "machines": ["m1"]}},
        }
        self.configure(**sections)
        super().__init__([*program, "run", "--config", self.config], folder / "daemon.log")

    def configure(self, **sections):
        for name, keys in sections.items():
            self.sections[name] = keys if name == "lines" else self.sections.get(name, {}) | keys
        self.config.write_text(to_toml(self.sections))

    def get(self, path, **headers):
        """Return (status, body, headers), with status 0 if nothing listens."""
        request = urllib.request.Request(f"http://{self.http}{path}", headers=headers)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(request, timeout=PATIENCE) as response:
                return response.status, response.read().decode(), response.headers
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode(), error.headers
        except OSError:
            return 0, "", {}

    def ready(self):
        def is_ready():
            assert self.process.poll() is None, self.log
            return self.get("/readyz")[0] == 200

        eventually(is_ready, "the daemon")
        return self

    def logs(self, words):
        return eventually(lambda: words in self.log, f"{words!r} in the log")

    def run(self, *arguments):
        """Run another command on this daemon's configuration."""
        return taktd(*arguments, "--config", self.config)
