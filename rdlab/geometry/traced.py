"""A traced outline as an OpenCascade shape, whose edges have the names of its boundaries."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from netgen import occ

from rdlab.model.outlines import Arc
from rdlab.model.tracing import Tracing


def traced_shape(tracing: Tracing, place: Callable[[np.ndarray], np.ndarray]) -> Any:
    def edge(arc: Arc) -> Any:
        points = [occ.Pnt(x, y, 0) for x, y in place(arc.points).tolist()]
        is_closed = np.array_equal(arc.points[0], arc.points[-1])
        if len(points) == 2:
            made = occ.Segment(*points)
        else:
            made = occ.SplineInterpolation(points[:-1] if is_closed else points, is_closed)
        made.name = arc.name
        return made

    plane, faces = occ.WorkPlane().MoveTo(-2, -2).Rectangle(5, 5).Face(), []
    for piece in tracing.pieces:
        outer, *holes = (occ.Wire(list(map(edge, ring))) for ring in piece)
        face = occ.Face(plane, outer)
        faces.append(occ.Face(face, holes) if holes else face)
    return occ.Compound(faces) if len(faces) > 1 else faces[0]
