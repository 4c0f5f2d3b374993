"""The cards of the presets. `python -m rdlab.dashboard.thumbnails` makes their pictures."""

from __future__ import annotations

import base64
import re
from functools import cache
from pathlib import Path

from rdlab.model.loading import preset, presets

THUMBNAILS = Path(__file__).parent / "static" / "thumbnails"


@cache
def cards() -> list[dict[str, str]]:
    """By dimension, with 2D first. A preset without a picture has a card all the same."""
    problems = {name: preset(name) for name in presets()}
    return [
        {
            "name": name,
            "title": problems[name].title or name,
            "summary": re.split(r"(?<=\.)\s+(?=[A-Z])", problems[name].description)[0],
            "picture": _picture(THUMBNAILS / f"{name}.png"),
        }
        for name in sorted(
            problems, key=lambda name: (2, 1, 3).index(problems[name].domain.dimension)
        )
    ]


def _picture(path: Path) -> str:
    if not path.exists():
        return ""
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()
