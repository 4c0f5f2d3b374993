"""A picture, a table or an array becomes a function of the place, and perhaps of the time."""

from __future__ import annotations

import io
import os
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES, LOOKUP, Field, Tree, call
from rdlab.model.fields.interpolation import Grid, Pixels, through
from rdlab.readers import pictures, samples
from rdlab.readers.attachments import File, attach, doubt

if TYPE_CHECKING:
    from rdlab.model.domain import Domain

Box = tuple[tuple[float, float], ...]
SUFFIXES = (".npy", *pictures.SUFFIXES, *samples.SUFFIXES)
_UNCOVERED = 0.25  # of a side of the domain, beyond a table's own spacing


class Reading(NamedTuple):
    """How to read a file for the species or field `name`."""

    name: str
    column: str = ""
    ranges: tuple[tuple[float, float] | None, ...] = (None, None, None)
    decimal: str | None = None
    sheet: str | None = None
    in_steps: bool = False  # an array is constant on each of its pixels


def as_file(value: Any) -> File | None:
    """None for anything that is not data, such as a formula."""
    buffer = io.BytesIO()
    if isinstance(value, np.ndarray):
        np.save(buffer, np.ascontiguousarray(_checked(value)), allow_pickle=False)
        return File.made("image", ".npy", buffer.getvalue())
    if hasattr(value, "to_csv"):
        has_names = any(name is not None for name in value.index.names)
        return File.made(
            "table", ".csv", value.to_csv(index=has_names, lineterminator="\n").encode()
        )
    if hasattr(value, "getbands"):
        return pictures.picture_file(value)
    is_name = isinstance(value, str) and value.lower().endswith(SUFFIXES)
    return attach(value) if is_name or isinstance(value, File | os.PathLike) else None


def is_table(file: File) -> bool:
    return not (_is_array(file) or pictures.is_picture(file))


def lookup(file: File, domain: Domain, reading: Reading) -> Tree:
    box = tuple((float(low), float(high)) for low, high in domain.bounds)
    try:
        return file.derive(_lookup, box, bool(domain.symmetry), reading)
    except ProblemError as error:
        has_options = not reading.in_steps or ("=" not in error.reason and error.key != "sheet")
        where = "" if has_options else " That takes an entry under [fields], to name here."
        raise ProblemError(error.reason + where) from None


def _lookup(file: File, box: Box, is_radial: bool, reading: Reading) -> Tree:
    if any(reading.ranges[len(box) :]):
        raise ProblemError(f"The domain has only {len(box)} axes. Remove the range of the other.")
    frame = tuple(given or whole for given, whole in zip(reading.ranges, box, strict=False))
    if _is_array(file):
        return _over(frame, file.derive(array_in), reading.in_steps, False)
    if pictures.is_picture(file):
        if len(box) == 1:
            raise ProblemError("A picture needs a domain with x and y. Give a table of x instead.")
        return _over(frame[:2], pictures.shades(file, reading.column), False, True)
    options = reading.name, reading.column, reading.decimal, reading.sheet
    found = samples.read(file, box, is_radial, *options)
    if isinstance(found, np.ndarray):
        if found.ndim > len(box):
            raise ProblemError(
                f"'{file}' has {found.shape[1]} columns, and none is called x. Give it a header "
                f"such as: x, {reading.name}."
            )
        return _over(frame[: found.ndim], found, False, False)
    if any(reading.ranges):
        raise ProblemError(f"'{file}' has coordinates of its own. Remove x, y and z here.")
    _check_cover(file, found, box)
    return call(LOOKUP, through(found.points, found.values, found.axes), *found.axes)


def _over(frame: Box, pixels: np.ndarray, in_steps: bool, is_picture: bool) -> Tree:
    """Indexed [z, y, x] over the frame, with the first row on top, as `imshow` draws it."""
    if pixels.ndim != len(frame):
        colour = " For a colour image, take image.mean(axis=2)." if pixels.ndim == 3 else ""
        raise ProblemError(
            f"The image has shape {pixels.shape}, but the domain has {len(frame)} "
            f"dimensions. Give it one axis for each.{colour}"
        )
    by_axis = (np.flip(pixels, -2) if pixels.ndim > 1 else pixels).T
    centres = [
        low + (high - low) * (np.arange(size) + 0.5) / size
        for (low, high), size in zip(frame, by_axis.shape, strict=True)
    ]
    is_rough = is_picture or len(frame) > 1
    field: Field = Pixels(frame, by_axis) if in_steps else Grid(centres, by_axis, is_rough)
    field.grain = float((np.diff(frame)[:, 0] / by_axis.shape).max())
    return call(LOOKUP, field, *COORDINATES[: len(frame)])


def _check_cover(file: File, found: samples.Samples, box: Box) -> None:
    """Other units than the domain's are the usual cause."""
    for axis, (low, high) in zip(COORDINATES, box, strict=False):
        if axis not in found.axes:
            continue
        along = np.unique(found.points[:, found.axes.index(axis)])
        spans = (
            f"In '{file}' {axis} runs from {along[0]:g} to {along[-1]:g}, but in the domain from "
            f"{low:g} to {high:g}."
        )
        if along[0] > high or along[-1] < low:
            raise ProblemError(f"{spans} Give both in the same units.")
        spacing = np.diff(along).max(initial=0)
        if max(along[0] - low, high - along[-1]) > _UNCOVERED * (high - low) + spacing / 2:
            doubt(f"{spans} Beyond the table its nearest value holds. Check their units.")
        elif ((along >= low) & (along <= high)).sum() < 2 < len(along) / 2:
            doubt(f"{spans} Next to none of its rows lie there. Check their units.")


def _is_array(file: File) -> bool:
    return file.lower().endswith(".npy") or file.content.startswith(b"\x93NUMPY")


def array_in(file: File) -> np.ndarray:
    try:
        pixels = np.lib.format.read_array(io.BytesIO(file.content), allow_pickle=False)
    except Exception:
        raise ProblemError(f"'{file}' is not an array of numbers. Use numpy.save.") from None
    return _checked(pixels)


def _checked(pixels: np.ndarray) -> np.ndarray:
    if pixels.dtype.kind not in "biuf" or not pixels.size or not pixels.ndim:
        found = f"{pixels.dtype} of shape {pixels.shape}"
        raise ProblemError(f"The image holds {found}. Give an array of real numbers.")
    if np.ma.is_masked(pixels) or not np.isfinite(pixels).all():
        raise ProblemError("The image has pixels that are NaN, infinite or masked. Fill them.")
    return pixels
