"""Starts `taktd` by forking an interpreter that has imported it, which is most of a start's cost.

A fork is a process of its own, with its own arguments, folder, environment and output. It runs the
installed script, takes signals and exits as usual. What it cannot show is a fault in importing, or
one that needs another hash seed: for those, see `fresh_starts` in `conftest.py`.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

PRELOADED = ["taktd.commands.main", "taktd.commands.daemon"]

# Read only when a command runs. Any other variable may matter to the interpreter or to an import.
_READ_LATE = ("TAKTD_", "PYTEST_")


def _read_early(environment):
    return {name: value for name, value in environment.items() if not name.startswith(_READ_LATE)}


class ForkServer:
    """The tests' end. The server starts when it is first needed."""

    def __init__(self):
        self._environment, self._lock, self._process = dict(os.environ), threading.Lock(), None

    def can_start(self, env=None, cwd=None, **others):
        wanted = os.environ if env is None else env
        return not others and _read_early(wanted) == _read_early(self._environment)

    def start(self, command, stdout, stderr, env=None, cwd=None):
        request = {
            "command": [os.fspath(word) for word in command],
            "env": dict(os.environ if env is None else env),
            "cwd": str(Path(cwd or ".").resolve()),
        }
        return Fork(self, command, self.ask(request, [stdout.fileno(), stderr.fileno()]))

    def ask(self, request, files=()):
        with self._lock:
            if not self._process:
                self._launch()
            socket.send_fds(self._socket, [b" "], files)
            self._socket.sendall(json.dumps(request).encode() + b"\n")
            answer = _read_line(self._socket)
        assert answer, f"the fork server ended with status {self._process.wait()}"
        return json.loads(answer)

    def close(self):
        if self._process:
            self._socket.close()
            self._process.wait()

    def _launch(self):
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=self._environment,
            )


class Fork:
    """As much of `subprocess.Popen` as concerns a running process."""

    def __init__(self, server, args, pid):
        self._server, self.args, self.pid, self.returncode = server, args, pid, None

    def poll(self):
        if self.returncode is None:
            self.returncode = self._server.ask({"poll": self.pid})
        return self.returncode

    def wait(self, timeout=None):
        began = time.monotonic()
        while self.poll() is None:
            if timeout is not None and time.monotonic() - began > timeout:
                raise subprocess.TimeoutExpired(self.args, timeout)
            time.sleep(0.01)
        return self.returncode

    def send_signal(self, number):
        # Only `poll` reaps it, so until then the id cannot be another process's.
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _read_line(connection):
    """Each side waits for the other's line, so nothing follows one."""
    line = b""
    while not line.endswith(b"\n") and (chunk := connection.recv(1 << 16)):
        line += chunk
    return line


def _serve(connection):
    """Return a request in each fork. The server itself exits when the tests hang up."""
    statuses = {}
    while True:
        more, files, *_ = socket.recv_fds(connection, 1, 2)
        if not more:
            break
        request = json.loads(_read_line(connection))
        if pid := request.get("poll"):
            if statuses[pid] is None and (ended := os.waitpid(pid, os.WNOHANG))[0]:
                statuses[pid] = os.waitstatus_to_exitcode(ended[1])
            answer = statuses[pid]
        elif answer := os.fork():
            statuses[answer] = None
        else:
            return request, files
        for file in files:
            os.close(file)
        connection.sendall(json.dumps(answer).encode() + b"\n")
    for pid in [pid for pid, status in statuses.items() if status is None]:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
    sys.exit()


def _main():
    gc.disable()
    for name in PRELOADED:
        importlib.import_module(name)
    # Or else each fork's first collection would copy all that it shares.
    gc.freeze()
    gc.enable()
    with socket.socket(fileno=int(sys.argv[1])) as connection:
        request, files = _serve(connection)
    for standard, file in enumerate(files, 1):
        os.dup2(file, standard)
        os.close(file)
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["env"])
    sys.argv = request["command"]
    runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    _main()
