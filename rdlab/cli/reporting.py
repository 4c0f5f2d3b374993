"""What the command line says, and how it ends."""

from __future__ import annotations

import io
import json
import re
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from rdlab import limits
from rdlab.errors import AccuracyWarning, Interrupted, ProblemError, SolverError

if TYPE_CHECKING:
    from rdlab.results.result import Result

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_MOST_SPECIES = 8


def say(text: object, error: bool = False) -> None:
    """Control characters from a file must not reach the terminal."""
    from tqdm import tqdm

    line = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", str(text))
    tqdm.write(line, file=sys.stderr if error else sys.stdout)  # above a progress bar


def quoted(path: Path) -> str:
    return shlex.quote(str(path))


def summary(result: Result, seconds: float) -> str:
    from rdlab.drawing.gathered import gathered_sentences

    problem, history, orders = result.problem, result.history, result.frame().orders
    span = " to ".join(map(str, sorted({orders.min(), orders.max()})))
    lines = [
        f"Reached t = {result.times[-1]:g} in {len(history) - 1:,} steps ({seconds:.1f} s), "
        f"with {len(result.times):,} frames.",
        f"{len(orders):,} elements of order {span}, {history['dofs'].iloc[-1]:,} unknowns.",
    ]
    if problem.numerics.adapts_mesh:
        fewest, most = history["elements"].min(), history["elements"].max()
        if fewest < most:
            lines.append(f"The mesh adapted, with {fewest:,} to {most:,} elements on the way.")
    for name, species in list(problem.species.items())[:_MOST_SPECIES]:
        is_known = species.exact is not None
        error = f", L2 error {result.error(name):.3g}" if is_known else ""
        lines.append(f"{name}: mass {result.integral(name):.8g}{error}")
    if len(problem.species) > _MOST_SPECIES:
        lines.append(f"... and {len(problem.species) - _MOST_SPECIES} more species.")
    if problem.front:
        front = result.front()
        lines.append(f"The front is at {front:.6g}." if front == front else "There is no front.")
    return "\n".join([*lines, *gathered_sentences(result)])


@contextmanager
def plain_endings() -> Iterator[None]:
    """Errors and warnings as sentences. A request to terminate counts as Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _terminating_gently(), warnings.catch_warnings():
            warnings.simplefilter("always", AccuracyWarning)
            warnings.showwarning = _show_warning
            yield
    except ProblemError as error:
        _end(f"Error: {error}", BAD_INPUT)
    except SolverError as error:
        stop(error)
    except KeyboardInterrupt:
        _end("Interrupted.", INTERRUPTED)
    except MemoryError:
        _end("Error: There is not enough memory. Use a coarser mesh or lower orders.", FAILED)
    except OSError as error:
        _end(f"Error: {error}", FAILED)
    except Exception as error:
        if limits.DEBUG.text:
            raise
        advice = f"This is a fault in rdlab. Set {limits.DEBUG.variable}=1 to see where."
        _end(f"Error: {type(error).__name__}: {error}\n{advice}", FAILED)


def stop(error: SolverError, *notes: str) -> NoReturn:
    if isinstance(error, Interrupted):
        _end("\n".join([str(error), *notes]), INTERRUPTED)
    remedy = [f"--set {shlex.quote(f'{key}={_typed(v)}')}" for key, v in error.remedy.items()]
    hint = [f"Try: {' '.join(remedy)}"] if remedy else []
    _end("\n".join([f"Error: {error}", *hint, *notes]), FAILED)


def _typed(value: Any) -> str:
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _end(message: str, status: int) -> NoReturn:
    say(message, error=True)
    raise SystemExit(status)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}", error=True)


@contextmanager
def _terminating_gently() -> Iterator[None]:
    """Batch systems send SIGTERM when a job's time is up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
