"""The values under the pointer, from the solution itself and not from the picture's colours."""

from __future__ import annotations

import math

import numpy as np

from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.scene import Scene
from rdlab.drawing.raster import Raster
from rdlab.drawing.sample_points import SamplePoints

_MOST_SPECIES = 6


class Readings:
    def __init__(self) -> None:
        self._points = LastCall(lambda point: SamplePoints([point]))

    def lines(self, place: tuple[float, ...], scene: Scene, raster: Raster) -> list[str]:
        place, frame = place[: len(raster.place_axes)], scene.frame
        points = self._points(raster.lift(np.array([place]))[0].tolist())
        decimals = max(3 - math.floor(math.log10(np.diff(raster.bounds).max())), 0)
        named = zip(raster.place_axes, place, strict=True)
        where = ", ".join(f"{axis} = {x:z.{decimals}f}" for axis, x in named)
        if not points.inside(frame.mesh)[0]:
            return [where, "outside the domain"]

        values: dict[str, float] = {}
        for quantity in scene.fields:
            own = quantity.measure(points, scene.moment)[:, 0]
            values |= dict(zip(quantity.row_labels, own, strict=True))
            if scene.view.difference and scene.twin_moment:
                change = own[0] - quantity.measure(points, scene.twin_moment)[0, 0]
                values[f"{quantity.row_labels[0]} minus pinned"] = change
        if len(frame.problem.species) <= _MOST_SPECIES:
            values |= dict(zip(frame.problem.species, points.species(frame)[:, 0], strict=True))
        lines = [where, *(f"{name[:40]} = {value:.5g}" for name, value in values.items())]
        if scene.view.shown_page == "lab" and "estimate" in frame.estimates:
            [order] = points.per_element(frame.mesh, frame.orders)
            [eta] = points.per_element(frame.mesh, frame.estimates["estimate"])
            lines.append(f"element of order {order:.0f}, η = {eta:.2g}")
        return lines
