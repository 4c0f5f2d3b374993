"""Arrows that lie on a surface."""

from __future__ import annotations

import numpy as np

from rdlab.drawing.bodies.view import View
from rdlab.frames.frame import Frame


def arrows_on_surface(
    view: View, frame: Frame, species: str, least: float, shape: np.ndarray, across: int
) -> np.ndarray:
    """Along the flux where it exceeds `least`: one `shape` in each cube of a grid.

    A solid has none, as they would point through its walls.
    """
    if not frame.mesh.is_surface:
        return np.empty((0, 3))
    spacing, skin = 2 * view.radius / across, view.skin_points(frame.mesh)
    cubes, within = np.divmod(skin.points - view.middle + spacing / 2, spacing)
    by_distance = np.argsort(np.linalg.norm(within - spacing / 2, axis=1))
    chosen = by_distance[np.unique(cubes[by_distance], axis=0, return_index=True)[1]]
    chosen = chosen[abs(within[chosen] - spacing / 2).max(axis=1) < 0.45 * spacing]
    fluxes = skin.flux(frame, species).T
    chosen = chosen[np.linalg.norm(fluxes[chosen], axis=1) > least]
    tangents = frame.mesh.jacobians[chosen * len(frame.mesh) // len(skin.points)]
    sideways = np.cross(np.cross(tangents[..., 0], tangents[..., 1]), fluxes[chosen])
    axes = np.stack([fluxes[chosen], sideways], axis=1)
    axes *= 0.35 * spacing / np.linalg.norm(axes, axis=2, keepdims=True)
    outlines = np.column_stack([shape.real, shape.imag]) @ axes
    return (skin.points[chosen, None] + outlines).reshape(-1, 3)
