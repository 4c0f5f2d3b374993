"""A table of a quantity from place to place: rows with coordinates, or a matrix of values."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdlab.errors import ProblemError, suggest
from rdlab.formulas.tree import COORDINATES
from rdlab.readers.attachments import File, doubt
from rdlab.readers.meshes.indexing import number_rows
from rdlab.readers.tables import Table, numbers_in, table_in

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods")
_SPELLINGS = {"time": "t", "position": "x", "distance": "x"}
_SPELLINGS |= {axis: axis for axis in (*COORDINATES, "t")}
_SPELLINGS |= {f"points:{number}": axis for number, axis in enumerate(COORDINATES)}  # ParaView's
_RADIAL = {"r": "x", "radius": "x"}
_LABELS = ("id", "index", "no", "no.", "row", "unnamed: 0")
_MOST_COLUMNS = 6  # of a list of points without a header
_UNITS = re.compile(r"\s*(\(.*\)|\[.*\]|/\s*[^\W\d]+)$")

Box = Sequence[tuple[float, float]]


class Samples(NamedTuple):
    axes: tuple[str, ...]
    points: np.ndarray  # (row, axis), each once
    values: np.ndarray


def read(
    file: File,
    box: Box,
    is_radial: bool,
    name: str,
    column: str,
    decimal: str | None,
    sheet: str | None,
) -> Samples | np.ndarray:
    """The values are in `column`, or in that called `name`, or in the only one there is.

    A matrix without coordinates is an array, with NaN for its gaps.
    """
    spellings = _SPELLINGS | (_RADIAL if is_radial else {})
    source = f"'{file.base_name}'"

    def axes_in(names: Sequence[str]) -> dict[int, str]:
        own = (name, column)
        bare = {n: _bare(each) for n, each in enumerate(names) if each not in own}
        return {n: spellings[each] for n, each in bare.items() if each in spellings}

    def is_header(names: Sequence[str]) -> bool:
        words = [each for each in names if re.search(r"[^\W\d_eE]|^[eE]", each)]
        return len(words) > 1 and bool(axes_in(names)) and len(words) == sum(map(bool, names))

    table = table_in(file.content, source, is_header, decimal, sheet)
    if table.columns:
        return _with_header(table, axes_in(table.names), len(box), name, column)
    return _without_header(numbers_in(file.content, source, decimal, sheet), box, name, column)


def _bare(name: str) -> str:
    return _UNITS.sub("", unicodedata.normalize("NFKC", name)).lower()


def _with_header(table: Table, axes: dict[int, str], count: int, name: str, column: str) -> Samples:
    if len(set(axes.values())) < len(axes):
        listed = ", ".join(table.names[n] for n in axes)
        raise ProblemError(f"{table.source} has a coordinate twice, among {listed}. Rename one.")
    spare = [n for n, axis in axes.items() if axis in COORDINATES[count:]]
    axes = {n: axis for n, axis in axes.items() if n not in spare}
    others = [n for n, each in enumerate(table.names) if each and n not in (*axes, *spare)]
    measured = [n for n in others if table.has_numbers(n) and _bare(table.names[n]) not in _LABELS]
    wanted = column or name
    chosen = (
        [n for n in others + spare if table.names[n] == wanted]
        or [n for n in others + spare if _UNITS.sub("", table.names[n]) == wanted]
        or [n for n in others + spare if _bare(table.names[n]) == _bare(wanted)]
        or ([] if column else measured or spare or others)
    )
    if len(chosen) != 1 or not axes:
        names = [table.names[n] for n in others + spare]
        raise ProblemError(
            f"{table.source} needs coordinates and one column of values. Call that "
            f'{wanted!r:.40}, or give its name as column = "...". {suggest(wanted, names)}'
        )
    for n in spare:
        if n != chosen[0] and np.ptp(np.nan_to_num(table.numbers(n))):
            message = f"{table.source} has a column {table.names[n]!r}, but the domain has no such"
            raise ProblemError(f"{message} axis. Remove that column.")
    return _samples(table, axes, chosen[0])


def _samples(table: Table, axes: dict[int, str], column: int) -> Samples:
    values = table.numbers(column)
    rows = np.flatnonzero(~np.isnan(values))
    points = np.column_stack([table.numbers(n) for n in axes])[rows]
    if not len(rows):
        raise ProblemError(f"{table.source} has no values. Give it rows of numbers.")
    for row, axis in np.argwhere(np.isnan(points))[:1]:
        raise table.fault(list(axes)[axis], rows[row], "is empty beside a value. Fill it in")
    _, firsts, same = np.unique(number_rows(points), True, True)
    for row in np.flatnonzero(values[rows] != values[rows[firsts]][same])[:1]:
        raise ProblemError(
            f"Rows {table.lines[rows[firsts[same[row]]]]} and {table.lines[rows[row]]} of "
            f"{table.source} have the same {' and '.join(axes.values())} but different values. "
            "Keep one, or their mean; for a jump, move one a little."
        )
    _note_gaps(table, np.isnan(values))
    return Samples(tuple(axes.values()), points[firsts], values[rows[firsts]])


def _note_gaps(table: Table, gaps: np.ndarray) -> None:
    if gaps.any():
        doubt(
            f"{table.source} lacks {gaps.sum()} of its values, the first in row "
            f"{table.lines[np.nonzero(gaps)[0][0]]}. They are filled in from those around them."
        )


def _without_header(table: Table, box: Box, name: str, column: str) -> Samples | np.ndarray:
    remedy = f"Give it a header such as: {', '.join([*COORDINATES[: len(box)], name])}."
    words = [each for each in table.names if each]
    digits = [re.sub(r"^\D*", "", each) for each in words]
    is_numbered = digits == [str(n + 1) for n in range(len(words))]  # V1, V2, ... as from R
    is_one_name = len(table.names) == 1 and _bare(table.names[0]) not in _SPELLINGS
    if column or not (is_numbered or is_one_name):
        raise ProblemError(
            f"{table.source} needs columns of coordinates and of values. {remedy} "
            f"Its columns: {', '.join(words[:12]) or 'unnamed'}."
        )
    matrix = np.column_stack([table.numbers(n) for n in range(len(table.columns))])
    rows, columns = matrix.shape
    if words and not table.names[0]:  # R numbers the rows too
        matrix = matrix[:, 1:]
    elif _has_labels(table, matrix):
        top, side, matrix = matrix[0, 1:], matrix[1:, 0], matrix[1:, 1:]
        if not all(np.array_equal(each, np.arange(len(each))) for each in (top, side)):
            return _labelled(table, top, side, matrix, len(box))
    elif _has_numbered_columns(table):
        matrix = matrix[1:]
    elif columns == len(box) + 1 and rows > 1 and _are_places(matrix[:, :-1], box):
        return _samples(table, dict(enumerate(COORDINATES[: len(box)])), len(box))
    elif len(box) > 1 and rows > 2 * columns and columns <= _MOST_COLUMNS:
        raise ProblemError(
            f"{table.source} may be a narrow matrix, or a list of points. {remedy} Or, for a "
            "matrix, put x along a first row and y down a first column."
        )
    if np.isnan(matrix).all():
        raise ProblemError(f"{table.source} has no values. Give it rows of numbers.")
    _note_gaps(table, np.pad(np.isnan(matrix), [(rows - len(matrix), 0), (0, 0)]))
    return matrix.ravel() if len(box) == 1 == min(matrix.shape) else matrix


def _has_numbered_columns(table: Table) -> bool:
    """As pandas writes them: 0, 1, 2, ... above numbers with decimals."""
    are_numbers = all(str(cells[0]) == str(n) for n, cells in enumerate(table.columns))
    below = (str(cell) for cells in table.columns for cell in cells[1:])
    return len(table.columns) > 3 and are_numbers and not any(map(str.isdecimal, below))


def _has_labels(table: Table, matrix: np.ndarray) -> bool:
    """An empty corner, with a first row and a first column that each run one way."""
    top, side = matrix[0, 1:], matrix[1:, 0]
    steps = [np.diff(each[~np.isnan(each)]) for each in (top, side)]
    are_ordered = all(len(each) and ((each > 0).all() or (each < 0).all()) for each in steps)
    if str(table.columns[0][0]).strip() or not are_ordered or np.isnan(top).mean() > 0.5:
        return False
    if np.isnan(top).any() or np.isnan(side).any():
        message = f"{table.source} seems to have x in its first row and y in its first column"
        raise ProblemError(f"{message}, but one of those is missing. Fill it in.")
    return True


def _are_places(points: np.ndarray, box: Box) -> bool:
    """Whether they about fill the domain. A square table of three is taken for a matrix."""
    low, high = np.transpose(box)
    misses = np.maximum(
        abs(np.nanmin(points, axis=0, initial=np.inf) - low),
        abs(np.nanmax(points, axis=0, initial=-np.inf) - high),
    )
    return bool(len(box) == 1 or (len(points) > len(box) + 1 and (misses < (high - low) / 4).all()))


def _labelled(
    table: Table, top: np.ndarray, side: np.ndarray, matrix: np.ndarray, count: int
) -> Samples:
    """With x along the first row, and y down the first column."""
    if count == 1:
        raise ProblemError(f"{table.source} is a matrix. Give it the columns x, t and a value.")
    known = ~np.isnan(matrix)
    _note_gaps(table, np.pad(~known, [(1, 0), (0, 0)]))
    points = np.stack(np.meshgrid(top, side), axis=-1)
    return Samples(COORDINATES[:2], points[known], matrix[known])
