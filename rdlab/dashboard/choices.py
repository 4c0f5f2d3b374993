"""What the visitor is looking at, and the part of that which travels in the link."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from rdlab.drawing.bodies.levels import as_typed, typed_levels
from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES
from rdlab.model.problem import Problem
from rdlab.results.result import Result

VIEWS = ("lab", "picture", "theory")
THEMES = ("light", "dark")
COLOUR_MAPS = {  # by Matplotlib's names
    "viridis": "Viridis",
    "magma": "Magma",
    "cividis": "Cividis",
    "turbo": "Rainbow",
    "RdBu_r": "Blue to red",
    "gray": "Grey",
}
Window = tuple[tuple[float, float], ...]

_LONGEST_FIELD = 500  # characters


@dataclass(frozen=True)
class ViewChoices:
    """The visitor's choices of what to draw. None stands for the default."""

    page: str | None = None  # one of VIEWS
    usual_page: str = "lab"  # for this screen and this problem
    theme: str | None = None
    time: float | None = None
    field: str | None = None
    side_by_side: bool = False
    colour_map: str | None = None
    contours: bool = False
    estimate: str = "estimate"
    mesh: bool | None = None
    window: Window | None = None  # zoomed to these ends of each axis
    plane: tuple[str, float] | None = None
    in_space: bool | None = None  # of a solid: turnable, rather than cut
    angles: tuple[float, ...] | None = None  # to which the visitor has turned it
    levels: tuple[float, ...] | None = None  # of its isosurfaces
    probe: tuple[float, ...] | None = None
    line: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    trail: tuple[tuple[float, ...], ...] = ()
    pinned: Result | None = None
    difference: bool = False
    stepping: bool = False  # show the present, even if the pinned run has no frame there
    verified: tuple[Result, Any] | None = None

    @property
    def shown_page(self) -> str:
        return self.page or self.usual_page

    def shows_mesh(self, problem: Problem) -> bool:
        if self.mesh is None:
            return problem.numerics.adapts_mesh and self.shown_page == "lab"
        return self.mesh

    def shows_space(self, problem: Problem) -> bool:
        """Lab cuts a solid, as its maps of the elements would show only the outside."""
        if problem.domain.dimension < 3:
            return problem.domain.is_surface
        return self.shown_page != "lab" if self.in_space is None else self.in_space

    def for_another_problem(self) -> ViewChoices:
        """Only what is a matter of taste."""
        kept = ("page", "usual_page", "theme", "colour_map", "contours", "mesh")
        return ViewChoices(**{name: getattr(self, name) for name in kept})


def as_link(view: ViewChoices) -> str:
    """The keys to add to a link's fragment. Readers that lack a key ignore it."""
    keys = {
        "view": view.page,
        "theme": view.theme,
        "show": view.field,
        "species": "all" if view.side_by_side else None,
        "colours": view.colour_map,
        "contours": "on" if view.contours else None,
        "mesh": {True: "on", False: "off", None: None}[view.mesh],
        "zoom": view.window and _listed([end for ends in view.window for end in ends]),
        "cut": view.plane and f"{view.plane[0]},{view.plane[1]:.12g}",
        "space": {True: "on", False: "off", None: "usual" if view.plane else None}[view.in_space],
        "angles": view.angles and _listed(view.angles),
        "levels": as_typed(view.levels),
        "probe": view.probe and _listed(view.probe),
    }
    return urlencode({key: text for key, text in keys.items() if text}, safe=",*()/^")


def from_link(fragment: str, problem: Problem) -> dict[str, Any]:
    """The choices that a link makes. One that makes no sense is left at its default."""
    keys, axes = dict(parse_qsl(fragment.lstrip("#?"))), min(problem.domain.dimension, 2)

    def among(key: str, allowed: Iterable[str]) -> str | None:
        return next((name for name in allowed if name.lower() == keys.get(key, "").lower()), None)

    ends, probe = _numbers(keys.get("zoom", ""), 2 * axes), _numbers(keys.get("probe", ""), axes)
    if problem.domain.space_dimension == 3:
        probe = probe or _numbers(keys.get("probe", ""), 3)
    angles, plane = _numbers(keys.get("angles", ""), 2), _plane(keys.get("cut", ""), problem)
    return {
        "page": among("view", VIEWS),
        "theme": among("theme", THEMES),
        "field": keys.get("show", "")[:_LONGEST_FIELD] or None,
        "side_by_side": keys.get("species") == "all",
        "colour_map": among("colours", COLOUR_MAPS),
        "contours": keys.get("contours") == "on",
        "mesh": {"on": True, "off": False}.get(keys.get("mesh", "")),
        "window": ends and tuple(zip(ends[::2], ends[1::2], strict=True)),
        "plane": plane,
        "in_space": {"on": True, "off": False}.get(keys.get("space", "off" if plane else "")),
        "angles": angles if angles and abs(angles[1]) <= 90 else None,
        "levels": _levels(keys.get("levels", "")),
        "probe": probe,
    }


def _plane(text: str, problem: Problem) -> tuple[str, float] | None:
    axis, _, rest = text.partition(",")
    place = _numbers(rest, 1)
    if not (problem.domain.dimension == 3 and axis in COORDINATES and place):
        return None
    low, high = problem.domain.bounds[COORDINATES.index(axis)]
    return (axis, place[0]) if low < place[0] < high else None


def _levels(text: str) -> tuple[float, ...] | None:
    try:
        return typed_levels(text)
    except ProblemError:
        return None


def _listed(numbers: Any) -> str:
    return ",".join(f"{number:.9g}" for number in numbers)


def _numbers(text: str, count: int) -> tuple[float, ...] | None:
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        return None
    return numbers if len(numbers) == count and all(map(math.isfinite, numbers)) else None
