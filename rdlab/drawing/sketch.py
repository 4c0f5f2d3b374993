"""A small drawing of a domain, with its mesh and the names of its regions and boundaries."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rdlab.drawing import colours
from rdlab.drawing.raster import border_sides, broken_line, side_curves
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh

_MOST_NAMES = 8
_MOST_EDGES = 6000
_TAG = {"fontsize": 8, "ha": "center", "va": "center", "parse_math": False, "zorder": 9}
_TAG_BOX = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}


def sketch(mesh: Mesh, with_elements: bool = True) -> bytes:
    """A PNG at 150 dots to the inch."""
    figure = Figure((3.4, 0.5 if mesh.dimension == 1 else 2.4), dpi=150)
    axes: Any = figure.add_subplot(projection="3d" if mesh.space_dimension == 3 else None)
    (_interval, _plane, _in_space)[mesh.space_dimension - 1](axes, mesh, with_elements)
    axes.tick_params(labelsize=8, length=2, pad=0 if mesh.space_dimension == 3 else 5)
    named = {name: sides for name, sides in mesh.boundary_sides.items() if name != "all"}
    for name, sides in list(named.items())[:_MOST_NAMES]:
        centres = mesh.points[mesh.side_vertices(sides)].mean(axis=1)
        place = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
        if mesh.dimension == 1:
            place = place[0], 0.9  # above the line
        axes.text(*place, name, bbox=_TAG_BOX, **_TAG)
    if 1 < len(mesh.region_names) <= _MOST_NAMES:
        keys = [Patch(color=tint) for tint in _tints(mesh)]
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 2.4}
        legend = axes.legend(keys, mesh.region_names, ncols=3, fontsize=8, frameon=False, **place)
        for text in legend.get_texts():
            text.set_parse_math(False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", bbox_inches="tight", pad_inches=0.05)
    return buffer.getvalue()


def _tints(mesh: Mesh) -> np.ndarray:
    hues = [to_rgb(colours.species_colour(n)) for n in range(len(mesh.region_names))]
    return 0.6 + 0.4 * np.array(hues)


def _interval(axes: Any, mesh: Mesh, with_elements: bool) -> None:
    ends = mesh.points[mesh.elements, 0]
    tints = _tints(mesh)[mesh.regions]
    axes.hlines(np.zeros(len(mesh)), *ends.T, colors=tints, linewidth=9)
    if with_elements and len(mesh) <= 100:
        axes.vlines(mesh.points[:, 0], -0.3, 0.3, color="grey", linewidth=0.4)
    axes.set(ylim=(-0.6, 1.3), yticks=[])
    axes.spines[["left", "top", "right"]].set_visible(False)


def _polygons(mesh: Mesh) -> np.ndarray:
    """Triangles as (element, point, axis), with points along their sides if any are curved."""
    along = np.linspace(0, 1, 5 if mesh.curving else 1, endpoint=False)[:, None]
    corners = simplex.vertices(2)
    rim = np.vstack(
        [a + along * (b - a) for a, b in zip(corners, np.roll(corners, -1, 0), strict=True)]
    )
    return mesh.map(np.arange(len(mesh)), rim)[0]


def _plane(axes: Any, mesh: Mesh, with_elements: bool) -> None:
    tints = _tints(mesh)[mesh.regions]
    lines = 0.75 * tints if with_elements and len(mesh) < _MOST_EDGES else tints
    polygons = list(_polygons(mesh))
    axes.add_collection(
        PolyCollection(polygons, facecolors=tints, edgecolors=lines, linewidths=0.3)
    )
    borders = broken_line(side_curves(mesh, np.concatenate(border_sides(mesh))))
    axes.plot(*borders.T, color="#333333", linewidth=0.7)
    width, height = np.diff(mesh.bounds)[:, 0]
    axes.set_aspect(np.clip(height / width, 0.1, 4) * width / height)
    axes.margins(0.06)
    axes.spines[:].set_visible(False)


def _in_space(axes: Any, mesh: Mesh, with_elements: bool) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    if mesh.is_surface:
        triangles, regions = _polygons(mesh), mesh.regions
        normals = np.cross(mesh.jacobians[..., 0], mesh.jacobians[..., 1])
    else:
        sides = np.concatenate(border_sides(mesh))
        triangles, regions = mesh.points[mesh.side_vertices(sides)], mesh.regions[sides // 4]
        normals = mesh.side_normals(sides)
    light = abs(normals @ [0.25, -0.5, 0.83]) / np.linalg.norm(normals, axis=1)
    tints = _tints(mesh)[regions] * (0.75 + 0.25 * light[:, None])
    lines = 0.75 * tints if with_elements and len(regions) < _MOST_EDGES else tints
    axes.add_collection3d(
        Poly3DCollection(triangles, facecolors=tints, edgecolors=lines, linewidths=0.3)
    )
    for name, ends in zip("xyz", mesh.bounds, strict=True):
        axes.set(**{f"{name}lim": ends, f"{name}ticks": [float(f"{end:.3g}") for end in ends]})
        getattr(axes, f"set_{name}label")(name, fontsize=8, labelpad=-8)
    axes.set_box_aspect(np.diff(mesh.bounds)[:, 0].clip(0.05 * mesh.extent), zoom=0.9)
    axes.grid(False)
