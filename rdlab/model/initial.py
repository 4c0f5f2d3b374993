"""Initial data that is not a formula: a Python function or an image."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES, Field
from rdlab.model.table import formula
from rdlab.readers.attachments import File, attach

_LOST = re.compile(r"<Python function (.*)>")


def initial_data(value: Any) -> Any:
    """A formula, a function, or an image as a `File`."""
    if isinstance(value, np.ndarray):
        buffer = io.BytesIO()
        np.save(buffer, np.ascontiguousarray(_checked(value)), allow_pickle=False)
        return File.made("image", ".npy", buffer.getvalue())
    if (
        isinstance(value, File)
        or (isinstance(value, str) and value.endswith(".npy"))
        or hasattr(value, "__fspath__")
    ):
        file = attach(value)
        file.derive(_pixels)
        return file
    return value if callable(value) or is_lost(value) else formula(value)


def is_lost(value: Any) -> bool:
    return isinstance(value, str) and bool(_LOST.fullmatch(value))


def placeholder(function: Callable[..., Any]) -> str:
    """What a file says in place of a function. It loads, but a run cannot start from it."""
    return f"<Python function {getattr(function, '__name__', type(function).__name__)}>"


def field(value: Any, bounds: np.ndarray) -> Field:
    if isinstance(value, File):
        return _image(value.derive(_pixels), bounds)
    return Field(lambda *position: _call(value, position))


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


def _checked(pixels: np.ndarray) -> np.ndarray:
    if pixels.dtype.kind not in "biuf" or not pixels.size or not pixels.ndim:
        found = f"{pixels.dtype} of shape {pixels.shape}"
        raise ProblemError(f"The image holds {found}. Give an array of real numbers.")
    if np.ma.is_masked(pixels) or not np.isfinite(pixels).all():
        raise ProblemError("The image has pixels that are NaN, infinite or masked. Fill them.")
    return pixels


def _pixels(file: File) -> np.ndarray:
    try:
        pixels = np.lib.format.read_array(io.BytesIO(file.content), allow_pickle=False)
    except Exception:
        raise ProblemError(f"'{file}' is not an array of numbers. Use numpy.save.") from None
    return _checked(pixels)


def _image(pixels: np.ndarray, bounds: np.ndarray) -> Field:
    """Indexed [z, y, x] over the bounding box, with the first row on top, as `imshow` draws it."""
    if pixels.ndim != len(bounds):
        colour = " For a colour image, take image.mean(axis=2)." if pixels.ndim == 3 else ""
        raise ProblemError(
            f"The image has shape {pixels.shape}, but the domain has {len(bounds)} "
            f"dimensions. Give it one axis for each.{colour}"
        )
    by_axis = (np.flip(pixels, -2) if pixels.ndim > 1 else pixels).T

    def sample(*position: Any) -> np.ndarray:
        index = tuple(
            np.clip((x - low) / (high - low) * size, 0, size - 1).astype(int)
            for x, (low, high), size in zip(position, bounds, by_axis.shape, strict=True)
        )
        return by_axis[index].astype(float)

    return Field(sample)
