"""What a worker process does: it carries out calls on one object until its server hangs up."""

from __future__ import annotations

import gc
import os
import signal
import socket
import sys
import threading
from contextlib import nullcontext, suppress
from typing import Any

from rdlab import limits
from rdlab.errors import ProblemError, SolverError
from rdlab.live.bounded import Bounds
from rdlab.live.live_run import LiveRun, explained
from rdlab.live.workers.channel import Channel
from rdlab.model.loading import preset
from rdlab.space.linear import facet_solvers
from rdlab.space.threads import one_core


def nursery() -> None:
    """Forks a worker for each socket that it is sent."""
    requests = socket.socket(fileno=int(sys.stdin.readline()))
    _warm_up()
    gc.freeze()  # or the collector would write to every shared page
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that workers leave no zombies
    while handles := socket.recv_fds(requests, 1, 1)[1]:
        with socket.socket(fileno=handles[0]) as connection, suppress(OSError):
            if os.fork() == 0:
                requests.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                _serve(connection)
    os._exit(0)


def lone_worker() -> None:
    port, password = sys.stdin.readline().split()
    connection = socket.create_connection(("127.0.0.1", int(port)))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    connection.sendall(password.encode())
    _serve(connection)


def _warm_up() -> None:
    """The modules and tables that a run needs on its way are then loaded once for all.

    Nothing here may start a thread, as Netgen's mesher does: a fork would wait for it for ever.
    """
    with suppress(ProblemError, SolverError), one_core():  # a visitor will be told the same
        run = LiveRun(Bounds(), track_error=True)
        run.start(preset("cyclic").replace({"domain.structured": True, "domain.h": 0.4}))
        run.step()
        facet_solvers.load_in_advance()


def _serve(connection: socket.socket) -> None:
    threading.Thread(target=_end_with_server, daemon=True).start()
    try:
        channel = Channel(connection)
        channel.send(os.getpid())
        settings, make = channel.receive()
        limits.adopt(settings)  # as they are now, not as when the nursery started
        subject = make()
        while True:
            channel.send(_outcome(subject, *channel.receive()))
    except (EOFError, ConnectionError):
        pass
    except BaseException:
        sys.excepthook(*sys.exc_info())  # type: ignore[arg-type]
    finally:
        os._exit(0)


def _outcome(subject: Any, method: str, arguments: Any, is_alone: bool) -> tuple[Any, Any]:
    """A value and an error, of which one is None."""
    try:
        with nullcontext() if is_alone else one_core():
            return getattr(subject, method)(*arguments), None
    except Exception as fault:
        error = explained(fault)
        if isinstance(error, SolverError):
            error.result = None  # it follows with the next snapshot
        return None, error


def _end_with_server() -> None:
    """Even in the middle of a long step, and even if the server was killed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
