"""A picture of a body as the plain data that turntable.js draws, and as part of a web page."""

from __future__ import annotations

import base64
import html
import json
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from rdlab.drawing.bodies.rendering import LOOK
from rdlab.drawing.bodies.tints import Tints, rgb
from rdlab.drawing.picture import Picture

_RADIUS = 30_000  # in the whole numbers that stand for coordinates
_GAP = -32_768


@cache
def script() -> str:
    """It declares the class `Turntable`, and nothing else."""
    return resources.files(__package__).joinpath("turntable.js").read_text("utf-8")


def packed(picture: Picture) -> dict[str, Any]:
    """For `Turntable.show`. Every array is flat, and a value of the dict itself."""
    view, body = picture.in_space

    def whole(points: np.ndarray) -> np.ndarray:
        scaled = ((points - view.middle) * (_RADIUS / view.radius)).clip(_GAP + 1, -_GAP - 1)
        return np.nan_to_num(scaled.round(), nan=_GAP).astype("<i2").ravel()

    tints = Tints.of(picture.values, picture.colouring)
    lines = [line for line in picture.lines if len(line.points)]
    return {
        "points": whole(body.points),
        "pattern": body.pattern.astype("<i4").ravel(),
        "patches": body.patches,
        "inner": body.inner.astype("<i4").ravel(),
        "normals": (127 * body.inner_normals).round().astype("i1").ravel(),
        "open": body.is_open,
        "shades": tints.shades.ravel(),
        "palette": tints.palette.ravel(),
        "lines": whole(np.vstack([np.empty((0, 3)), *(line.points for line in lines)])),
        "strokes": [[len(line.points), rgb(line.colour), line.alpha, line.width] for line in lines],
        "middle": view.middle.tolist(),
        "unit": view.radius / _RADIUS,
        "radius": _RADIUS,
        "angles": list(view.angles),
        "look": LOOK._asdict(),
        "label": picture.label,
    }


def as_json(data: Any) -> str:
    """With arrays in base 64, and safe inside a <script>."""
    text = json.dumps(data, default=lambda array: base64.b64encode(array.tobytes()).decode())
    return text.replace("<", "\\u003c")


def turnable_html(image: str, box: list[float], picture: Picture) -> str:
    """An <img> with a canvas over the `box` of it that shows this picture, if scripts may run."""
    # A notebook may show an output twice, or run a <script> before its picture is in the page.
    start = f"{script()} Turntable.over(this, [{as_json(box)}])[0].show({as_json(packed(picture))})"
    image = image.replace("<img ", f'<img onload="{html.escape(start)}" ', 1)
    return f'<div style="position:relative;width:fit-content;max-width:100%">{image}</div>'


def changes(new: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    """On a fixed surface only the shades change from frame to frame."""

    def is_same(a: Any, b: Any) -> bool:
        return np.array_equal(a, b) if isinstance(a, np.ndarray) else bool(a == b)

    return {key: value for key, value in new.items() if not is_same(value, old.get(key))}
