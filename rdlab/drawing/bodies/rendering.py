"""A body as pixels, by a depth buffer in NumPy. turntable.js takes the same steps."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rdlab.drawing.bodies.skins import Body, normals_of
from rdlab.drawing.bodies.tints import Tints, rgb

if TYPE_CHECKING:
    from rdlab.drawing.bodies.view import View
    from rdlab.drawing.overlays import Line
    from rdlab.drawing.picture import Picture


class Look(NamedTuple):
    light: tuple[float, ...] = (-0.3, 0.4, 0.866)  # from a little above and to the left of the eye
    darkest: float = 0.5  # share of its colour that a face keeps when it is edge-on to the light
    cliff: float = 0.06  # of the radius: a larger step in depth is outlined
    rim: float = 0.55  # share of its colour that such an outline keeps
    lift: float = 0.012  # of the radius: how far lines stand before the faces that they lie on


LOOK = Look()
_SAMPLES = 2  # along each side of a pixel
_AXES_COLOUR = "#777777"
_USUAL_PIXELS = 300  # across, at which a line's width is in pixels


def render(picture: Picture, with_axes: bool = True) -> np.ndarray:
    """RGBA bytes (row, column, 4), with row 0 at the bottom."""
    view, body = picture.in_space
    canvas = _Canvas(view)
    canvas.fill(body, Tints.of(picture.values, picture.colouring))
    canvas.outline_cliffs()
    for line in picture.lines:
        canvas.stroke(line)
    image = Image.fromarray(canvas.colours[::-1].round().astype(np.uint8))
    if with_axes:
        _draw_axes(image, view.rotation)
    return np.asarray(image.reduce(_SAMPLES))[::-1]


def _counted(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, n) with starts[i] <= n < stops[i]."""
    counts = np.maximum(stops - starts, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (starts + counts - np.cumsum(counts))[owners]


class _Canvas:
    """Places on it are counted in samples, whose centres are at whole numbers. So are depths."""

    def __init__(self, view: View) -> None:
        self._view, self._shape = view, _SAMPLES * np.array(view.shape)
        self._scales = self._shape[::-1] / np.diff(view.bounds)[:, 0]
        self._radius = view.radius * self._scales[0]
        self.depths = np.full(self._shape, -np.inf, np.float32)
        self.colours = np.zeros((*self._shape, 4), np.float32)

    def _placed(self, points: np.ndarray) -> np.ndarray:
        turned = (points - self._view.middle) @ self._view.rotation.T
        corner = np.append(self._view.bounds[:, 0], 0)
        return (turned - corner) * self._scales[[0, 1, 0]] - [0.5, 0.5, 0]

    def fill(self, body: Body, tints: Tints) -> None:
        corners = self._placed(body.points)[body.triangles]
        normals = normals_of(corners)
        is_wall = np.arange(len(normals)) < len(normals) - len(body.inner)
        is_shown = (abs(normals[:, 2]) > 1e-9) & ~(body.is_open & is_wall & (normals[:, 2] > 0))
        lit = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
        lit[~is_wall] = body.inner_normals @ self._view.rotation.T
        light = LOOK.darkest + (1 - LOOK.darkest) * abs(lit[is_shown] @ LOOK.light)
        corners, normals = corners[is_shown], normals[is_shown]
        # Each corner's weight is a plane over the screen, and the depth is their sum.
        one, other = corners[:, [1, 2, 0], :2], corners[:, [2, 0, 1], :2]
        across, up = one[..., 1] - other[..., 1], other[..., 0] - one[..., 0]
        planes = np.stack([across, up, -across * one[..., 0] - up * one[..., 1]], axis=-1)
        planes /= normals[:, 2, None, None]
        faces, places = self._nearest(corners, planes)
        rows, columns = np.divmod(places, self._shape[1])
        weights = np.matvec(planes[faces], np.column_stack([columns, rows, np.ones(len(rows))]))
        tinted = tints.between(body.triangles[is_shown][faces], weights.astype(np.float32))
        self.colours[rows, columns, :3] = tinted * light[faces, None]
        self.colours[rows, columns, 3] = 255

    def _nearest(self, corners: np.ndarray, planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The face that each covered sample shows, and that sample's place. Sets the depths."""
        heights, (height, width) = corners[..., 1], self._shape
        first, last = np.ceil(heights.min(axis=1)), np.floor(heights.max(axis=1))
        faces, rows = _counted(first.clip(0).astype(int), (last + 1).clip(0, height).astype(int))
        slopes, at_left = planes[faces, :, 0], planes[faces, :, 1] * rows[:, None]
        at_left += planes[faces, :, 2]
        zeros = -(at_left + 1e-9) / np.where(slopes == 0, 1, slopes)
        starts = np.ceil(np.where(slopes > 0, zeros, 0).max(axis=1)).clip(0, width)
        stops = (np.floor(np.where(slopes < 0, zeros, width).min(axis=1)) + 1).clip(0, width)
        spans, columns = _counted(starts.astype(int), stops.astype(int))
        own = corners[faces, :, 2]
        depths = np.vecdot(at_left, own)[spans] + np.vecdot(slopes, own)[spans] * columns
        places, depths = rows[spans] * width + columns, depths.astype(np.float32)
        np.maximum.at(self.depths.ravel(), places, depths)
        is_nearest = depths == self.depths.ravel()[places]
        return faces[spans[is_nearest]], places[is_nearest]

    def outline_cliffs(self) -> None:
        """Where one sheet passes before another of the same colour, only this tells them apart."""
        around = np.pad(self.depths, 1, constant_values=-np.inf)
        beside = around[2:, 1:-1], around[:-2, 1:-1], around[1:-1, 2:], around[1:-1, :-2]
        is_cliff = np.minimum.reduce(beside) < self.depths - LOOK.cliff * self._radius
        self.colours[is_cliff, :3] *= LOOK.rim

    def stroke(self, line: Line) -> None:
        if not len(line.points):
            return
        points = self._placed(line.points)
        starts, spans = points[:-1], np.diff(points, axis=0)
        is_piece = np.isfinite(spans[:, 0])
        starts, spans = starts[is_piece], spans[is_piece]
        counts = np.ceil(abs(spans[:, :2]).max(axis=1)).astype(int) + 1
        pieces, steps = _counted(np.zeros(len(counts), int), counts + 1)
        columns, rows, depths = (
            starts[pieces] + spans[pieces] * (steps / counts[pieces])[:, None]
        ).T
        width = max(round(line.width * np.sqrt(self._shape.prod()) / _USUAL_PIXELS), 1)
        is_drawn = np.zeros(self._shape, bool)
        lowest, leftmost = (
            np.floor(along + 1 - width / 2).astype(int) for along in (rows, columns)
        )
        for right, up in np.ndindex(width, width):
            row = (lowest + up).clip(0, self._shape[0] - 1)
            column = (leftmost + right).clip(0, self._shape[1] - 1)
            is_seen = depths + LOOK.lift * self._radius >= self.depths[row, column]
            is_drawn[row[is_seen], column[is_seen]] = True
        under = self.colours[is_drawn]
        self.colours[is_drawn] = under + line.alpha * ([*rgb(line.colour), 255] - under)


def _draw_axes(image: Image.Image, rotation: np.ndarray) -> None:
    """The directions of x, y and z, in the lower left corner."""
    size = np.sqrt(image.width * image.height) / 20
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(max(0.7 * size, 8))
    origin = np.array([1.7 * size, image.height - 1.7 * size])
    for name, direction in zip("xyz", rotation[:2].T * [1, -1], strict=True):
        if (length := np.linalg.norm(direction)) > 0.2:
            end = origin + size * direction
            pen.line([*origin, *end], _AXES_COLOUR, max(round(size / 15), 1))
            pen.text(tuple(end + 0.4 * size * direction / length), name, _AXES_COLOUR, font, "mm")
