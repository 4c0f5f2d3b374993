"""A table's columns as measurements of a problem's species."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas

from rdlab.errors import ProblemError, suggest
from rdlab.formulas.tree import COORDINATES
from rdlab.model.problem import Problem
from rdlab.readers.tables import Table, read_table
from rdlab.results.destination import as_path

Columns = Mapping[str, str | Sequence[str]]

_ALIASES = {"t": ("time",), "x": ("position", "distance", "radius")}
_UNITS = re.compile(r"\s*(\(.*\)|\[.*\])$")
_REPLICATE = r"[ _.\-]*(rep(licate)?[ _.\-]*)?\d+"


class Measurements(NamedTuple):
    """An entry for each measured number. `quantities` number the `names`: species or formulas."""

    names: tuple[str, ...]
    quantities: np.ndarray
    times: np.ndarray
    points: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    def where(self, chosen: np.ndarray) -> Measurements:
        return Measurements(self.names, *(array[chosen] for array in self[1:]))

    def of(self, name: str) -> Measurements:
        return self.where(self.quantities == self.names.index(name))

    def beside(self, model: np.ndarray) -> pandas.DataFrame:
        place = dict(zip(COORDINATES, self.points.T, strict=False))
        quantities = np.array(self.names, object)[self.quantities]
        figures = {"data": self.values, "model": model, "residual": self.values - model}
        return pandas.DataFrame({"t": self.times, **place, "quantity": quantities, **figures})


def measurements_of(
    problem: Problem,
    data: Any,
    columns: Columns | None = None,
    weights: Any = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Measurements:
    axes, given = ("t", *COORDINATES[: problem.domain.space_dimension]), _checked(columns)
    if decimal not in (None, ".", ","):
        raise ProblemError(f"{decimal!r:.40} is not allowed. Give '.' or ','.", "decimal")

    def places_of(name: str, names: Sequence[str]) -> list[int]:
        return _places(name, names, given, [*problem.species, *axes], is_axis=name in axes)

    table = _table(data, lambda row: all(places_of(axis, row) for axis in axes), decimal, sheet)
    _check_named(table, given)
    places = {
        n: places_of(n, table.names) for n in dict.fromkeys([*axes, *problem.species, *given])
    }
    _check_found(table, places, axes, problem)
    coordinates = np.column_stack([table.numbers(places[axis][0]) for axis in axes])
    names, parts = tuple(n for n in places if n not in axes and places[n]), []
    for number, name in enumerate(names):
        own_weights = _weights(table, weights, name, names)
        for column in places[name]:
            values = table.numbers(column)
            rows = np.flatnonzero(~np.isnan(values) & (own_weights != 0))
            for row, axis in np.argwhere(np.isnan(coordinates[rows]))[:1]:
                complaint = "is empty beside a measurement. Fill it in on every row"
                raise table.fault(places[axes[axis]][0], rows[row], complaint)
            for row in rows[~(own_weights[rows] > 0) | np.isinf(own_weights[rows])][:1]:
                raise table.fault(column, row, "needs a weight that is finite, and 0 or more")
            at = coordinates[rows]
            parts.append(
                (np.full(len(rows), number), at[:, 0], at[:, 1:], values[rows], own_weights[rows])
            )
    found = Measurements(names, *map(np.concatenate, zip(*parts, strict=True)))
    if not len(found.values):
        raise ProblemError(f"There is no number for {', '.join(names)} in {table.source}.", "data")
    present = np.unique(found.quantities)
    return found._replace(
        names=tuple(names[n] for n in present), quantities=present.searchsorted(found.quantities)
    )


def _checked(columns: Any) -> dict[str, list[str]]:
    if not isinstance(columns, Mapping | None):
        raise ProblemError('Give a dict, such as {"t": "Hours", "u": "Density"}.', "columns")
    return {
        str(name): [str(each) for each in (theirs if _is_listed(theirs) else [theirs])]
        for name, theirs in (columns or {}).items()
    }


def _is_listed(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _table(data: Any, is_header: Any, decimal: str | None, sheet: str | None) -> Table:
    if isinstance(data, str | os.PathLike):
        return read_table(as_path(data), is_header, decimal, sheet)
    if not isinstance(data, pandas.DataFrame):
        raise ProblemError(f"{data!r:.60} is not a table. Give a DataFrame or a file.", "data")
    if any(name is not None and name not in data.columns for name in data.index.names):
        data = data.reset_index(allow_duplicates=True)
    cells: list[Any] = [column.to_numpy() for _, column in data.items()]
    names = [str(name).strip() for name in data.columns]
    return Table("the table", names, cells, range(len(data)), decimal)


def _places(
    name: str,
    names: Sequence[str],
    given: Mapping[str, list[str]],
    ours: Sequence[str],
    is_axis: bool,
) -> list[int]:
    """Of the columns for one of our names. Several are replicates."""
    if name in given:
        return list(dict.fromkeys(n for theirs in given[name] for n in _named(theirs, names)))
    taken = {n for listed in given.values() for theirs in listed for n in _named(theirs, names)}
    bare = {n: _UNITS.sub("", each) for n, each in enumerate(names) if n not in taken}
    bare = {n: each for n, each in bare.items() if each == name or each not in ours}
    patterns = [re.escape(name), "(?i)" + "|".join([re.escape(name), *_ALIASES.get(name, ())])]
    if not is_axis:
        patterns[0] += r"(\.\d+)?"  # as pandas names a repeated column
        patterns.append(f"(?i){re.escape(name)}{_REPLICATE}")
    matches = ([n for n, each in bare.items() if re.fullmatch(p, each)] for p in patterns)
    return next(filter(None, matches), [])


def _named(wanted: str, names: Sequence[str]) -> list[int]:
    """By its exact name, or else whatever the case and with or without its units."""
    wanted = " ".join(wanted.split())
    exact = [n for n, name in enumerate(names) if name == wanted]
    loose = [(name.lower(), _UNITS.sub("", name).lower()) for name in names]
    return exact or [n for n, spellings in enumerate(loose) if wanted.lower() in spellings]


def _check_named(table: Table, given: Mapping[str, list[str]]) -> None:
    for name, listed in given.items():
        for theirs in (each for each in listed if not _named(each, table.names)):
            is_reversed = name in table.names
            turn = f" Write our name first: {{{theirs!r}: {name!r}}}." if is_reversed else ""
            message = f"There is no column {theirs!r:.60} in {table.source}.{turn}"
            raise ProblemError(f"{message} {suggest(theirs, table.names)}", "columns")


def _check_found(
    table: Table, places: Mapping[str, list[int]], axes: Sequence[str], problem: Problem
) -> None:
    known = f"Its columns: {', '.join(table.names)[:400]}."
    for axis in axes:
        if len(places[axis]) != 1:
            count = "is more than one" if places[axis] else "is no"
            raise ProblemError(
                f"There {count} column for {axis} in {table.source}. {known} Say which, as in "
                f'columns={{"{axis}": "..."}}. Each row must have one time and one place.',
                "data",
            )
    if not any(found for name, found in places.items() if name not in axes):
        raise ProblemError(
            f"No column of {table.source} is named like a species. {known} Say which, as in "
            f'columns={{"{next(iter(problem.species))}": "..."}}.',
            "data",
        )
    used = {table.names[number] for found in places.values() for number in found}
    for axis in {*COORDINATES[len(axes) - 1 :]} & {*table.names} - used:
        if np.ptp(np.nan_to_num(table.numbers(table.names.index(axis)))):
            message = f"The column {axis} varies, but the domain has no such axis. Remove it."
            raise ProblemError(message, "data")


def _weights(table: Table, weights: Any, name: str, names: Sequence[str]) -> np.ndarray:
    """Of one quantity, for each row."""
    if isinstance(weights, Mapping):
        for unknown in weights.keys() - set(names):
            message = f"{unknown!r:.40} is not measured. {suggest(unknown, names)}"
            raise ProblemError(message, "weights")
        weights = weights.get(name)
    if isinstance(weights, str):
        if not (found := _named(weights, table.names)):
            message = f"There is no column {weights!r:.60}. {suggest(weights, table.names)}"
            raise ProblemError(message, "weights")
        return table.numbers(found[0])
    if weights is None or isinstance(weights, numbers.Real):
        return np.full(len(table.lines), 1.0 if weights is None else float(weights))
    array = np.asarray(weights)
    if array.shape != (len(table.lines),) or array.dtype.kind not in "biuf":
        wanted = (
            f"Give a column's name, a number, or a number for each of the {len(table.lines)} rows."
        )
        raise ProblemError(wanted, "weights")
    return array.astype(float)
