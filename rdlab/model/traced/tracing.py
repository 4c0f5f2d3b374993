"""The outline of the dark part of a picture, or of where an inequality holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, Self

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.algebra import nodes
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tree import Call, Field, Tree
from rdlab.model import polygons
from rdlab.model.traced import outlines
from rdlab.model.traced.outlines import Arc, Ring
from rdlab.readers import pictures
from rdlab.readers.attachments import File, doubt
from rdlab.readers.meshes.faults import place

Box = tuple[tuple[float, float], ...]
Piece = list[np.ndarray]  # the ring around it, and then those of its holes

# In pixels, or in cells of the grid on which an inequality is tried.
_BLUR = 0.7  # so that the outline has no steps, and a JPEG's noise is gone
_PICTURE_MISFIT, _FORMULA_MISFIT = 0.18, 1e-4
_FINEST_PICTURE = 600  # pixels along a side; a larger one is followed no more closely than that
_SPECK = 12  # the area of an island or a hole that is left out
_SHORTEST_LINE = 12
_CELLS = 701  # along each side. Odd, so that a disk in its square touches the frame at no node.
_GRAZING = 0.2
_MOST_RINGS, _MOST_POINTS = 300, 20_000
_FAINTEST = 0.05  # contrast
_SIMPLER = "Use a simpler one: for a photograph, blur it or trace it first."
_ORDER = ("outer", "inner", "left", "right", "bottom", "top")


@dataclass(frozen=True, eq=False)
class Tracing:
    """Each piece has its outer ring, anticlockwise, and then its holes, clockwise."""

    pieces: tuple[tuple[Ring, ...], ...]

    @cached_property
    def rings(self) -> list[Ring]:
        return [ring for piece in self.pieces for ring in piece]

    @cached_property
    def arcs(self) -> list[Arc]:
        return [arc for ring in self.rings for arc in ring]

    @cached_property
    def area(self) -> float:
        return sum(polygons.area(outlines.polygon(ring).tolist()) for ring in self.rings)

    @cached_property
    def boundary_names(self) -> tuple[str, ...]:
        present = {arc.name for arc in self.arcs}
        return tuple(name for name in _ORDER if name in present)

    @property
    def point_count(self) -> int:
        """Its coarsest mesh has about as many elements."""
        return sum(len(arc.points) for arc in self.arcs)


class Inequality(str):
    """Its text as typed, which carries what that means with the problem's names put in."""

    tree: Tree
    _data: Any

    @classmethod
    def meaning(cls, text: str, tree: Tree, fields: Any) -> Self:
        """`fields` tells apart the data that the tree looks up."""
        found = cls(text)
        parts = nodes(tree)
        plain = tuple(
            p.operation if isinstance(p, Call) else p for p in parts if not isinstance(p, Field)
        )
        found.tree, found._data = tree, (plain, fields if len(plain) < len(parts) else None)
        return found

    def __eq__(self, other: object) -> bool:
        is_same = not isinstance(other, Inequality) or self._data == other._data
        return is_same and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def aspect(file: File) -> float:
    """A picture's height over its width."""
    rows, columns = pictures.shades(file).shape
    return rows / columns


def of_picture(file: File, box: Box, threshold: float | None, invert: bool) -> Tracing:
    from scipy.ndimage import gaussian_filter

    sharp = pictures.shades(file)[::-1]
    shades = gaussian_filter(sharp, _BLUR, mode="nearest")
    level = _between_dark_and_light(shades) if threshold is None else threshold
    rows, columns = shades.shape
    ticks = [np.array([0, *np.arange(count) + 0.5, count]) for count in (columns, rows)]
    pieces = _rings(ticks, np.pad(shades - level if invert else level - shades, 1, "edge"))
    pieces = _without_specks(pieces, ticks, box, f"'{file.base_name}'")
    if not pieces:
        raise ProblemError(
            f"'{file}' has no {'light' if invert else 'dark'} part larger than a few pixels: its "
            f"shades run from {shades.min():.2f} to {shades.max():.2f}, where transparent is 1. "
            "Draw the domain dark on light, or change threshold.",
            "image",
        )
    if (line := _lost_line(sharp < level, shades < level)) is not None:
        doubt(
            f"'{file.base_name}' has a line too thin to outline, which is left out, at "
            f"{place(_placed(line, ticks, box))}. To keep it, draw it at least 2 pixels wide."
        )
    misfit = _PICTURE_MISFIT * max(max(rows, columns) / _FINEST_PICTURE, 1)
    return _tracing(pieces, ticks, box, misfit, "image")


def _lost_line(sharp: np.ndarray, blurred: np.ndarray) -> np.ndarray | None:
    """A place on a run of pixels that has changed sides, away from the outline."""
    from scipy import ndimage

    around = np.ones((3, 3), bool)
    is_even = ndimage.maximum_filter(blurred, 3) == ndimage.minimum_filter(blurred, 3)
    runs = ndimage.label((sharp != blurred) & is_even, around)[0]
    lengths = np.bincount(runs.ravel())[1:]
    if lengths.max(initial=0) < _SHORTEST_LINE:
        return None
    pixels = np.argwhere(runs == 1 + lengths.argmax())
    return pixels[len(pixels) // 2, ::-1] + 0.5


def _between_dark_and_light(shades: np.ndarray) -> float:
    """Halfway between the medians of the two classes that differ most (Otsu, 1979)."""
    if np.ptp(shades) < _FAINTEST:
        return 0.5
    counts, edges = np.histogram(shades, 256)
    below, sums = np.cumsum(counts), np.cumsum(counts * (edges[1:] + edges[:-1]) / 2)
    above = below[-1] - below[:-1]
    dark, light = sums[:-1] / below[:-1], (sums[-1] - sums[:-1]) / above
    split = edges[1 + np.argmax(below[:-1] * above * (light - dark) ** 2)]
    return float(np.median(shades[shades < split]) + np.median(shades[shades >= split])) / 2


@lru_cache(maxsize=16)
def of_inequality(inequality: Inequality, box: Box) -> Tracing:
    program = Program([inequality.tree], Scope({}, dimension=2))
    if unknown := program.inputs.keys() - {"x", "y"} or ["random()"] * program.random_calls:
        message = f"It depends on {min(unknown)}, but may use only x, y, parameters and fields."
        raise ProblemError(message, "inside")
    sides = np.diff(box)[:, 0]
    counts = np.clip(_CELLS * (sides / sides[::-1]) ** 0.5, 51, 10 * _CELLS).astype(int) | 1
    ticks = [np.arange(count + 1.0) for count in counts]

    def holds(points: np.ndarray) -> np.ndarray:
        x, y = np.moveaxis(_placed(points, ticks, box), -1, 0)
        values = np.broadcast_to(program({"x": x, "y": y})[0], x.shape)
        if not np.isin(values, (0, 1)).all():
            raise ProblemError("Write it with < or >, as in x^2 + y^4 < 1.", "inside")
        return values == 1

    # With 0.6, parts that meet only in a point stay apart.
    found = _rings(ticks, _nodes_inside(ticks, holds) - 0.6)
    found = _without_specks(found, ticks, box, "the inequality")
    if not found:
        raise ProblemError(
            f"It holds nowhere in x = {list(box[0])}, y = {list(box[1])}, or only in a part too "
            "small to find. Change it, or give x and y closely around the domain.",
            "inside",
        )
    pieces = [[_on_the_border(ring, holds) for ring in piece] for piece in found]
    has_data = any(isinstance(node, Field) for node in nodes(inequality.tree))
    return _tracing(
        pieces, ticks, box, 2 * _PICTURE_MISFIT if has_data else _FORMULA_MISFIT, "inside"
    )


def _nodes_inside(ticks: list[np.ndarray], holds: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """(row, column). Where the border only grazes the frame, the domain is cut through."""
    grid = np.stack(np.meshgrid(*ticks), axis=-1)
    inside = holds(grid)
    for side in (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]):
        is_wide = holds(np.clip(grid[side], _GRAZING, grid[-1, -1] - _GRAZING))
        changes = np.flatnonzero(np.diff(is_wide)) + 1
        for start, stop in pairwise(changes):
            if not is_wide[start] and inside[side][start - 1 : stop + 1].all():
                inside[side][start:stop] = False
    return inside


def _on_the_border(ring: np.ndarray, holds: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Its points lie halfway between a node inside and one outside. Bisection finds the border."""
    ring = np.round(2 * ring) / 2
    one, other = np.floor(ring), np.ceil(ring)
    at_one = holds(one)
    for _ in range(40):
        middle = (one + other) / 2
        is_like_one = (holds(middle) == at_one)[:, None]
        one, other = np.where(is_like_one, middle, one), np.where(is_like_one, other, middle)
    return one


def _rings(ticks: list[np.ndarray], depths: np.ndarray) -> list[Piece]:
    """Around where `depths` (row, column) are positive."""
    import contourpy

    generator = contourpy.contour_generator(ticks[0], ticks[1], depths, fill_type="OuterOffset")
    points, offsets = generator.filled(0, np.inf)[:2]
    return [np.split(np.round(p, 9), o[1:-1]) for p, o in zip(points, offsets, strict=True)]  # type: ignore[arg-type, index]


def _without_specks(
    pieces: list[Piece], ticks: list[np.ndarray], box: Box, source: str
) -> list[Piece]:
    def area(ring: np.ndarray) -> float:
        return abs(polygons.area(ring))  # type: ignore[arg-type]

    least = np.clip(1e-3 * len(ticks[0]) * len(ticks[1]), 1, _SPECK)
    kept = [[r for r in piece if area(r) >= least] for piece in pieces if area(piece[0]) >= least]
    lost = [ring for piece in pieces for ring in piece if least / 4 <= area(ring) < least]
    if (count := sum(map(len, kept))) > _MOST_RINGS:
        raise ProblemError(
            f"It has {count} islands and holes, and {_MOST_RINGS} are allowed. {_SIMPLER}"
        )
    if lost and kept:
        doubt(
            f"{len(lost)} islands or holes of {source} are too small to outline, and are left out: "
            f"one is at {place(_placed(lost[0][:-1].mean(axis=0), ticks, box))}. "
            "To keep them, make them larger."
        )
    return kept


def _tracing(
    pieces: list[Piece], ticks: list[np.ndarray], box: Box, misfit: float, key: str
) -> Tracing:
    frame = np.array([(0, along[-1]) for along in ticks])

    def smoothed(piece: Piece, misfit: float, setback: float | None) -> tuple[Ring, ...]:
        return tuple(
            outlines.smoothed(ring, "inner" if n else "outer", frame, misfit, setback)
            for n, ring in enumerate(piece)
        )

    def placed(arc: Arc) -> Arc:
        return Arc(arc.name, _placed(arc.points, ticks, box), _placed(arc.dense, ticks, box))

    # Two tips may touch, and smoothing may close a strait.
    ways: list[tuple[float, float | None]] = [(misfit / keenness, None) for keenness in (1, 3, 10)]
    if misfit == _FORMULA_MISFIT:
        ways = [(misfit, 0), (misfit, 0.2), (_PICTURE_MISFIT / 10, None)]
    for way in ways:
        found = Tracing(tuple(smoothed(piece, *way) for piece in pieces))
        if found.point_count > _MOST_POINTS:
            raise ProblemError(f"Its outline is too long and ragged to mesh. {_SIMPLER}", key)
        if (where := outlines.crossing(found.rings)) is None:
            return Tracing(
                tuple(tuple(tuple(map(placed, ring)) for ring in piece) for piece in found.pieces)
            )
        fault = f"Its outline touches itself at {place(_placed(where, ticks, box))}."
    raise ProblemError(f"{fault} Widen it there.", key)


def _placed(points: np.ndarray, ticks: list[np.ndarray], box: Box) -> np.ndarray:
    """From the grid's coordinates to the domain's. The frame's come out exact."""
    shares, (low, high) = points / [along[-1] for along in ticks], np.transpose(box)
    return low * (1 - shares) + high * shares
