"""The [domain] table."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, model_validator

from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES, DEFAULT_REGION
from rdlab.model import domain_checks, polygons, symmetry
from rdlab.model.domain_checks import SHAPES
from rdlab.model.round_shapes import RoundShape
from rdlab.model.table import (
    FrozenDict,
    Interval,
    Named,
    Number,
    Point,
    Positive,
    Table,
    Whole,
    formula,
)
from rdlab.model.traced import outlines, tracing
from rdlab.model.traced.tracing import Inequality, Tracing
from rdlab.readers import pictures
from rdlab.readers.attachments import File, attach
from rdlab.readers.meshes import objects
from rdlab.readers.meshes.data import MeshData, mesh_data, periodic_mesh_data
from rdlab.readers.meshes.reading import companions

SIDES = {"x": ("left", "right"), "y": ("bottom", "top"), "z": ("back", "front")}


# By dimension: how many elements fill a cube of side h, and how many such cubes a default mesh has.
_ELEMENTS_PER_CELL = {1: 1, 2: 2.3, 3: 5}
_STRUCTURED_PER_CELL = {1: 1, 2: 2.3, 3: 6}
_DEFAULT_CELLS = {1: 200, 2: 400, 3: 216}


class Region(Table):
    """A box. An axis that is left out is not bounded."""

    x: Interval | None = None
    y: Interval | None = None
    z: Interval | None = None

    def ranges(self) -> dict[str, tuple[float, float]]:
        return {axis: getattr(self, axis) for axis in COORDINATES if getattr(self, axis)}


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, Mapping | Region | str) else value


def _file(name: Any) -> File:
    file = attach(name, companions)
    file.derive(mesh_data)
    return file


def _image(value: Any) -> File:
    if isinstance(value, np.ndarray):
        value = pictures.of_array(value)
    file = pictures.picture_file(value) if hasattr(value, "getbands") else attach(value)
    file.derive(tracing.aspect)
    return file


def _geometry(value: Any) -> objects.Geometry:
    return value if isinstance(value, objects.Geometry) else objects.Geometry(value)


def domain_table(value: Any) -> Any:
    """A Netgen geometry or an NGSolve mesh may stand for the whole table."""
    if objects.is_mesh(value):
        return {"file": objects.mesh_file(value)}
    return {"geometry": value} if objects.is_geometry(value) else value


class Domain(Table):
    """Where the problem lives, and how it is meshed."""

    shape: str = ""
    file: Annotated[Any, PlainValidator(_file)] = None
    geometry: Annotated[Any, PlainValidator(_geometry)] = None
    x: Interval | None = None
    y: Interval | None = None
    z: Interval | None = None
    radius: Positive | None = None
    inner_radius: Positive | None = None
    tube_radius: Positive | None = None
    points: tuple[Point, ...] = ()
    holes: tuple[tuple[Point, ...], ...] = ()
    image: Annotated[Any, PlainValidator(_image)] = None
    threshold: Annotated[Number, Field(gt=0, lt=1)] | None = None
    invert: StrictBool = False
    inside: Annotated[Any, PlainValidator(lambda text: str(formula(text)))] = None
    symmetry: Literal["", "cylindrical", "spherical", "axial"] = ""
    h: Positive | None = None
    structured: StrictBool = False
    grade: Annotated[Whole, Field(ge=0, le=36)] = 0
    periodic: Annotated[tuple[Literal["x", "y", "z"], ...], BeforeValidator(_listed)] = ()
    regions: Named[Annotated[tuple[Region, ...], BeforeValidator(_listed)]] = FrozenDict()

    @property
    def mesh_file(self) -> File | None:
        return self.geometry.mesh(self.mesh_size) if self.geometry else self.file

    @property
    def mesh_data(self) -> MeshData | None:
        """None for a built-in shape."""
        file = self.mesh_file
        if file is None:
            return None
        if self.periodic:
            return file.derive(periodic_mesh_data, tuple(sorted(set(self.periodic))))
        return file.derive(mesh_data)

    @property
    def is_box(self) -> bool:
        """An interval, a rectangle or a box."""
        return bool(self.x) and not (self.image or self.inside)

    @property
    def round_shape(self) -> RoundShape | None:
        radii = self.inner_radius or 0, self.tube_radius or 0
        return RoundShape(self.shape, self.radius, *radii, self.z) if self.radius else None

    @property
    def tracing(self) -> Tracing | None:
        """Of a picture or an inequality. That has none until its problem has given it a meaning."""
        if not (self.image or isinstance(self.inside, Inequality)):
            return None
        box = tuple(map(tuple, self.bounds.tolist()))
        if self.image:
            return self.image.derive(tracing.of_picture, box, self.threshold, self.invert)
        return tracing.of_inequality(self.inside, box)

    def bounded_by(self, inequality: Inequality) -> Domain:
        """With its `inside` traced."""
        domain = self.model_copy(update={"inside": inequality})
        try:
            domain_checks.check_outline(domain)
        except ProblemError as error:
            raise ProblemError(error.reason, "domain.inside") from None
        return domain

    @property
    def dimension(self) -> int:
        """Of the elements: 2 on a surface."""
        data = self._outline
        return data.dimension if data else SHAPES[self.shape].dimension

    @property
    def is_surface(self) -> bool:
        data = self._outline
        return data.is_surface if data else SHAPES[self.shape].is_surface

    @property
    def space_dimension(self) -> int:
        """How many coordinates a point has."""
        return self.dimension + self.is_surface

    @property
    def _outline(self) -> MeshData | None:
        """For a geometry, its coarsest mesh: that tells its size before a fine one is made."""
        file = self.geometry.mesh(None) if self.geometry else self.file
        return file and file.derive(mesh_data)

    @property
    def bounds(self) -> np.ndarray:
        """The bounding box: a row (low, high) for each axis. For a picture, its frame."""
        if data := self.mesh_data:
            return data.bounds
        if self.round_shape:
            return self.round_shape.bounds
        if self.points:
            return np.array([np.min(self.points, axis=0), np.max(self.points, axis=0)]).T
        if self.image:
            aspect = self.image.derive(tracing.aspect)
            x = self.x or (0, (self.y[1] - self.y[0]) / aspect if self.y else 1)
            return np.array([x, self.y or (0, (x[1] - x[0]) * aspect)], float)
        return np.array([self.x, self.y, self.z][: self.dimension])

    @property
    def measure(self) -> float:
        """Length, area or volume, whatever the symmetry."""
        if data := self.mesh_data:
            return float(data.volumes.sum())
        if self.round_shape:
            return self.round_shape.measure
        if self.points:
            return abs(polygons.area(self.points)) - sum(abs(polygons.area(h)) for h in self.holes)
        return self.tracing.area if self.tracing else float(np.prod(np.diff(self.bounds)))

    @property
    def volume(self) -> float:
        """The measure, or with a symmetry that of the solid. Curved cells count as straight."""
        if not self.symmetry:
            return self.measure
        if data := self.mesh_data:
            radii = data.points[data.elements, 0]
            return float(data.volumes @ symmetry.mean_orbits(self.symmetry, radii))
        if self.tracing:
            moments = [
                polygons.moment(outlines.polygon(ring).tolist()) for ring in self.tracing.rings
            ]
            return symmetry.orbits(self.symmetry, sum(moments))
        if self.points:
            moments = [abs(polygons.moment(outline)) for outline in (self.points, *self.holes)]
            return symmetry.orbits(self.symmetry, moments[0] - sum(moments[1:]))
        return self.measure * float(symmetry.mean_orbits(self.symmetry, self.bounds[:1])[0])

    @property
    def mesh_size(self) -> float:
        """`h`, or its default. A periodic axis is at least four elements long."""
        if data := self._outline:
            in_file = len(data.elements) / _ELEMENTS_PER_CELL[data.dimension]
            cells = in_file if self.file else _DEFAULT_CELLS[data.dimension]
            return self.h or float(data.volumes.sum() / cells) ** (1 / data.dimension)
        h = self.h or (self.measure / _DEFAULT_CELLS[self.dimension]) ** (1 / self.dimension)
        periods = [np.diff(getattr(self, axis))[0] for axis in self.periodic]
        return float(min([h, *(period / 4 for period in periods)]))

    @property
    def expected_elements(self) -> float:
        if data := self._outline:
            with np.errstate(over="ignore", divide="ignore"):
                cells = data.volumes.sum() / np.float64(self.mesh_size) ** data.dimension
            return max(
                len(data.elements), _ELEMENTS_PER_CELL[data.dimension] * cells * (not self.file)
            )
        if self.structured:
            return self._structured_elements
        sides = np.diff(self.bounds)[:, 0]
        if self.is_surface:
            sides = np.full(2, math.sqrt(self.measure))
        with np.errstate(over="ignore"):
            cells = np.prod(np.maximum(sides / self.mesh_size, 1)) * self.measure / np.prod(sides)
        along_outline = self.tracing.point_count if self.tracing else 0
        return float(max(_ELEMENTS_PER_CELL[self.dimension] * cells, along_outline))

    @property
    def _structured_elements(self) -> float:
        """The sides of regions cut through the whole of such a mesh."""
        count = float(_STRUCTURED_PER_CELL[self.dimension])
        boxes = [box.ranges() for region in self.regions.values() for box in region]
        for axis, ends in zip(COORDINATES, self.bounds, strict=False):
            cuts = [end for box in boxes for end in box.get(axis, ())]
            with np.errstate(over="ignore"):
                steps = np.diff(np.unique(np.clip([*ends, *cuts], *ends))) / self.mesh_size
                count *= float(np.ceil(steps * (1 - 1e-9)).sum())
        return count

    @property
    def boundary_names(self) -> tuple[str, ...]:
        if data := self.mesh_data:
            return tuple(data.boundaries)
        if self.tracing:
            return self.tracing.boundary_names
        if self.x:
            axes = [axis for axis in COORDINATES[: self.dimension] if axis not in self.periodic]
            return tuple(side for axis in axes for side in SIDES[axis])
        if self.round_shape:
            return self.round_shape.boundary_names
        return ("outer", "inner") if self.holes else ("outer",)

    @property
    def on_axis(self) -> tuple[str, ...]:
        """The boundaries that lie on the axis of a symmetry, and so inside the solid."""
        if not self.symmetry:
            return ()
        least = symmetry.ON_AXIS * np.diff(self.bounds).max()
        if data := self.mesh_data:
            named = data.boundaries.items()
            return tuple(name for name, facets in named if data.points[facets, 0].max() <= least)
        return ("left",) if "left" in self.boundary_names and self.bounds[0, 0] <= least else ()

    @property
    def region_names(self) -> tuple[str, ...]:
        data = self.mesh_data
        return tuple(data.groups) if data else (DEFAULT_REGION, *self.regions)

    def groups(self, region: str) -> tuple[str, ...]:
        """The names under which a region takes a value, in order of precedence."""
        data = self.mesh_data
        return data.groups.get(region, ()) if data else (region,)

    @model_validator(mode="after")
    def _check(self) -> Self:
        domain_checks.check(self)
        return self
