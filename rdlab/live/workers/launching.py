"""Starting worker processes.

On Linux each is a fork of one nursery, which has loaded the solver already. A worker then starts
in milliseconds and shares that memory. Forking is not safe elsewhere, so there each starts afresh.
The standard library's ways would run the user's script again in every worker.
"""

from __future__ import annotations

import os
import secrets
import socket
import subprocess
import sys
import threading
from contextlib import suppress

_FORKS = sys.platform == "linux"
_POLL_SECONDS = 1.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Ctrl-C reaches all the processes of a terminal, and is for the server alone.
_PROGRAM = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from rdlab.live.workers import inside; inside.{}()"
)


class _Launcher:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._nursery: socket.socket | None = None
        self._children: list[subprocess.Popen[bytes]] = []

    def prepare(self) -> None:
        """Let the nursery load, so that the first visitor need not wait for it."""
        with self._lock:
            if _FORKS and self._nursery is None:
                self._nursery, theirs = socket.socketpair()
                with theirs:
                    self._start("nursery", str(theirs.fileno()), [theirs.fileno()])

    def connect(self) -> socket.socket:
        """To a new worker, which may still be starting."""
        return self._forked() if _FORKS else self._afresh()

    def _forked(self) -> socket.socket:
        ours, theirs = socket.socketpair()
        with self._lock, theirs:
            try:
                self._ask_nursery(theirs)
            except ConnectionError:  # it has died
                self._nursery = None
                self._ask_nursery(theirs)
        return ours

    def _ask_nursery(self, connection: socket.socket) -> None:
        self.prepare()
        assert self._nursery
        socket.send_fds(self._nursery, [b"+"], [connection.fileno()])

    def _afresh(self) -> socket.socket:
        """Windows cannot hand a socket down, so the worker calls back with a password."""
        password = secrets.token_hex().encode()
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.settimeout(_POLL_SECONDS)
            child = self._start("lone_worker", f"{listener.getsockname()[1]} {password.decode()}")
            while child.poll() is None:
                with suppress(TimeoutError):
                    caller, _ = listener.accept()
                    caller.settimeout(10 * _POLL_SECONDS)
                    if secrets.compare_digest(caller.recv(len(password)), password):
                        caller.settimeout(None)
                        caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                        return caller
                    caller.close()
        raise ConnectionError("The worker ended as it started.")

    def _start(
        self, function: str, message: str, handles: list[int] | None = None
    ) -> subprocess.Popen[bytes]:
        """The child reads the message on its input, and ends when that input closes."""
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM.format(function)],
            bufsize=0,
            stdin=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
            pass_fds=handles or (),
        )
        assert child.stdin
        child.stdin.write(f"{message}\n".encode())
        with self._lock:
            # The workers of a nursery that has died still need its input to stay open.
            kept = [known for known in self._children if known.poll() is None or _FORKS]
            self._children = [*kept, child]
        return child


launcher = _Launcher()
