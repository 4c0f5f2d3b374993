"""Initial data that is not a formula: a Python function, a picture, an array or a table."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES, LOOKUP, Field, Tree, call
from rdlab.model.fields import sources
from rdlab.model.table import formula
from rdlab.readers.attachments import File

if TYPE_CHECKING:
    from rdlab.model.domain import Domain

_LOST = re.compile(r"<Python function (.*)>")
_pixels = sources.array_in  # pickles of the first release name it


def initial_data(value: Any) -> Any:
    """A formula, a function, or anything else as a `File`."""
    if file := sources.as_file(value):
        return copy.copy(file)  # each species' own, as a table may have a column for each
    return value if callable(value) or is_lost(value) else formula(value)


def is_lost(value: Any) -> bool:
    return isinstance(value, str) and bool(_LOST.fullmatch(value))


def placeholder(function: Callable[..., Any]) -> str:
    """What a file says in place of a function. It loads, but a run cannot start from it."""
    return f"<Python function {getattr(function, '__name__', type(function).__name__)}>"


def field(value: Any, domain: Domain, species: str) -> Tree:
    if isinstance(value, File):
        return sources.lookup(value, domain, sources.Reading(species, in_steps=True))
    return call(LOOKUP, _Function(value), *COORDINATES[: domain.space_dimension])


class _Function(Field):
    def __init__(self, function: Any) -> None:
        self._function = function

    def __call__(self, *position: Any) -> np.ndarray:
        return _call(self._function, position)


def _call(function: Any, position: tuple[Any, ...]) -> np.ndarray:
    if is_lost(function):
        raise ProblemError(
            f"The initial data was {function}, which a file cannot keep. "
            'Give it again, as in problem.replace({"species.u.initial": ...}).'
        )
    arrays = np.broadcast_arrays(*position)
    flat = [np.array(array, float).ravel() for array in arrays]
    try:
        try:
            values = np.asarray(function(*flat))
        except (TypeError, ValueError):  # written for one point, with `if` or `math`
            values = np.array([function(*point) for point in np.transpose(flat).tolist()])
    except Exception as error:
        axes = ", ".join(COORDINATES[: len(flat)])
        message = f"{placeholder(function)} raised {error!r:.200}. It must take ({axes})."
        raise ProblemError(message) from error
    if values.dtype.kind not in "biuf" or values.shape not in ((), flat[0].shape):
        raise ProblemError(
            f"{placeholder(function)} gave {values.dtype} of shape {values.shape} for "
            f"{len(flat[0])} points. It must give one real number for each."
        )
    return np.broadcast_to(values, flat[0].shape).astype(float).reshape(arrays[0].shape)
