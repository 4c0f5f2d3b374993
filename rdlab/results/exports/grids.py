"""A result sampled on a regular grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES
from rdlab.frames.frame import Frame
from rdlab.frames.sampling import Sampler
from rdlab.geometry.mesh import Mesh
from rdlab.readers.files import replacing
from rdlab.results.exports.options import free_name, require, whole_number

if TYPE_CHECKING:
    import xarray

    from rdlab.results.result import Result

_POINTS = {1: 401, 2: 101, 3: 41}  # along the longest side


def write_netcdf(
    result: Result, path: Path, t: float | None = None, resolution: Any = None, flux: bool = False
) -> None:
    require("h5netcdf", "export")
    data = dataset(result, resolution, t, flux, {})
    # ParaView finds time by this, if it is text of a fixed length. The other axes have no such
    # mark, since it would take them for longitude and latitude.
    data["t"].attrs["axis"] = np.bytes_("T")
    # In memory first, because HDF5 can crash when the disk fills under it.
    content = data.to_netcdf(engine="h5netcdf")
    with replacing(path) as draft:
        draft.write_bytes(content)


def dataset(
    result: Result, resolution: Any, t: Any, flux: bool, given: Mapping[str, Any]
) -> xarray.Dataset:
    xr, problem = require("xarray", "export"), result.problem
    mesh = result.frame().mesh
    axes = _axes(mesh, resolution, given)
    times = result.times if t is None else _numbers(t, "t")
    dims = tuple(reversed(axes))
    shape = tuple(len(axes[name]) for name in dims)
    fields = len(problem.species) * (1 + flux * len(axes)) + 3
    size = math.prod(shape) * (len(times) * fields + 50)  # locating the points takes room too
    limits.EXPORT_VALUES.check(size, "resolution", "Use a lower resolution or fewer times")

    grids = np.meshgrid(*(axes[name] for name in dims), indexing="ij")
    points = np.column_stack([grid.ravel() for grid in reversed(grids)])
    sampler = Sampler(mesh, points)
    series: dict[str, np.ndarray] = {}
    saved = []
    for number, time in enumerate(times):
        frame = result.frame(time)
        saved.append(frame.t)
        for name, values in _fields(sampler.on(frame.mesh), frame, flux).items():
            if name not in series:
                series[name] = np.full((len(times), *shape), np.nan)
            series[name][number] = values.reshape(shape)

    variables: dict[str, Any] = {name: (("t", *dims), array) for name, array in series.items()}
    if problem.activation:
        name = free_name("activation", problem.species)
        variables[name] = dims, result.activation(points).reshape(shape)
    about = {"title": problem.title, "warnings": "\n".join(result.warnings)}
    data = xr.Dataset(variables, {"t": saved, **axes}, {k: v for k, v in about.items() if v})
    return data.isel(t=0) if t is not None and np.ndim(t) == 0 else data


def _fields(sampler: Sampler, frame: Frame, flux: bool) -> dict[str, np.ndarray]:
    species = frame.problem.species
    fields = dict(zip(species, sampler.species(frame), strict=True))
    for name in species:
        if flux and species[name].may_move:
            for axis, values in zip(COORDINATES, sampler.flux(frame, name).T, strict=False):
                fields[f"flux.{name}.{axis}"] = values
    fields[free_name("order", species)] = sampler.per_element(frame.orders)
    for name in ("estimate", "sharp_estimate"):
        if name in frame.estimates:
            fields[free_name(name, species)] = sampler.per_element(frame.estimates[name])
    return fields


def _axes(mesh: Mesh, resolution: Any, given: Mapping[str, Any]) -> dict[str, np.ndarray]:
    names = COORDINATES[: mesh.space_dimension]
    for name in given.keys() - set(names):
        raise ProblemError(f"The domain has only the axes {', '.join(names)}. Leave it out.", name)
    resolution = _POINTS[len(names)] if resolution is None else resolution
    if not isinstance(resolution, list | tuple):
        intervals = whole_number(resolution, "resolution", 2, 10**7) - 1
        sides = np.diff(mesh.bounds)[:, 0]
        resolution = np.maximum(np.round(intervals * sides / sides.max()), 1).astype(int) + 1
    if len(resolution) != len(names):
        raise ProblemError(f"Give one number, or one for each of {', '.join(names)}.", "resolution")
    return {
        name: _numbers(given[name], name)
        if name in given
        else np.linspace(low, high, whole_number(count, "resolution", 2, 10**7))
        for name, (low, high), count in zip(names, mesh.bounds, resolution, strict=True)
    }


def _numbers(values: Any, key: str) -> np.ndarray:
    try:
        array = np.array(values, float, ndmin=1)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise ProblemError(f"{values!r:.60} is not a number or a list of numbers.", key)
    return array
