"""Problems and settings as they are typed in a shell."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from rdlab.errors import ProblemError, suggest
from rdlab.model.loading import load, preset, presets
from rdlab.model.problem import Problem

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}:\s*(\d{{1,6}})\s*(:\s*log\s*)?")


def problem_from(name: str, changes: Iterable[str] = ()) -> Problem:
    """A file if there is one of this name, and otherwise a preset."""
    if name.lower().endswith((".h5", ".hdf5")):
        raise ProblemError(f"'{name}' is a run file. Use `rdlab resume` or `rdlab export` on it.")
    if os.path.isfile(name):
        problem = load(name)
    elif name in presets():
        problem = preset(name)
    elif re.search(r"[./\\]", name):
        problem = load(name)  # which says what is wrong with the path
    else:
        raise ProblemError(f"There is no file or preset '{name}'. {suggest(name, presets())}")
    given = settings(changes)
    return problem.replace(given) if given else problem


def settings(entries: Iterable[str]) -> dict[str, Any]:
    return {key: value(text) for key, text in pairs(entries, "--set time.step=0.1")}


def grid(entries: Iterable[str]) -> dict[str, list[Any]]:
    found = {}
    for key, text in pairs(entries, "--vary parameters.a=1,2,3"):
        if key in found:
            raise ProblemError("It is varied twice. Give all its values at once.", key)
        found[key] = _range(key, text) if ":" in text and "," not in text else _listed(text)
    return found


def value(text: str) -> Any:
    """A TOML value, or None for "none". Anything else is text, such as an expression.

    >>> [value(text) for text in ("2", ".5", "[0, 1]", "none", "u*(1 - u)")]
    [2, 0.5, [0, 1], None, 'u*(1 - u)']
    """
    text = text.strip()
    if text.lower() == "none":
        return None
    if text in ("True", "False"):
        return text == "True"
    if "\n" not in text and "#" not in text:  # TOML would drop what follows
        with suppress(ValueError, RecursionError):
            parsed = tomllib.loads(f"value = {text}")["value"]
            if isinstance(parsed, str | int | float | list | dict):
                return parsed
    return float(text) if re.fullmatch(_NUMBER, text) else text


def pairs(entries: Iterable[str], example: str) -> Iterator[tuple[str, str]]:
    for entry in entries:
        key, _, text = entry.partition("=")
        if not key.strip() or not text.strip():
            raise ProblemError(f"'{entry}' needs a key, = and a value, as in {example}.")
        yield key.strip(), text


def _range(key: str, text: str) -> list[Any]:
    match = _RANGE.fullmatch(text)
    if not match or int(match[3]) < 2:
        message = f"'{text}' is not START:STOP:COUNT with a count of 2 or more, as in 0:1:5."
        raise ProblemError(message, key)
    start, stop = float(match[1]), float(match[2])
    if match[4] and not start * stop > 0:
        raise ProblemError(f"'{text}' must stay on one side of 0 to be spaced by ratios.", key)
    spaced = (np.geomspace if match[4] else np.linspace)(start, stop, int(match[3]))
    if not match[4]:
        spaced[abs(spaced) < 1e-13 * abs(stop - start)] = 0  # missed only by rounding
    return [value(f"{number:.12g}") for number in spaced]


def _listed(text: str) -> list[Any]:
    """Split at the commas outside brackets and quotes."""
    items, depth = [""], 0
    for piece in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    values = [value(item) for item in items if item.strip()]
    return values[0] if len(items) == 1 and isinstance(values[0], list) else values
