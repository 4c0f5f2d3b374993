"""What is typed into "New model", as a problem. A draft is a dict of the boxes' texts."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from rdlab import limits
from rdlab.dashboard.models import editing
from rdlab.errors import ProblemError
from rdlab.formulas.grammar import RESERVED
from rdlab.model import typeset
from rdlab.model.names import operator_spelling
from rdlab.model.problem import Problem
from rdlab.model.sections import Species

Draft = Mapping[str, Any]


class Shape(NamedTuple):
    label: str
    sizes: tuple[str, ...]
    start: str  # initial data that suits it
    boundaries: tuple[str, ...] = ("closed", "value", "inflow")


BOUNDARIES = {
    "closed": "Closed: nothing crosses it",
    "periodic": "Periodic: opposite sides are joined",
    "value": "Held at a value",
    "inflow": "A given inflow",
}
_TRANSPORT = re.compile(r"\b(laplacian|div|grad|dx|dy|dz)\s*\(|[∇Δ]")  # what a wall can act on
_FLAT, _SOLID = "exp(-x^2 - y^2)", "(1 - x/10)/4"
SHAPES = {
    "rectangle": Shape("Rectangle", ("x0", "x1", "y0", "y1"), _FLAT, (*BOUNDARIES,)),
    "interval": Shape("Line", ("x0", "x1"), "exp(-x^2)", (*BOUNDARIES,)),
    "disk": Shape("Disk", ("radius",), _FLAT),
    "annulus": Shape("Ring", ("radius", "inner_radius"), "exp(-(x - 7)^2 - y^2)"),
    "inequality": Shape("Where an inequality holds", ("inside", "x0", "x1", "y0", "y1"), _FLAT),
    "box": Shape("Box", ("x0", "x1", "y0", "y1", "z0", "z1"), _SOLID, (*BOUNDARIES,)),
    "ball": Shape("Ball", ("radius",), _SOLID),
    "cylinder": Shape("Cylinder", ("radius", "z0", "z1"), _SOLID),
    "sphere": Shape("Surface of a sphere", ("radius",), "exp((x - 10)/2)", ()),
    "torus": Shape("Surface of a torus", ("radius", "tube_radius"), "exp((x - 14)/2)", ()),
}
# The caption of each box, and what it holds at first.
SIZES = {
    "inside": ("Inside where", "x^4 + y^4 < 9^4"),
    **{
        f"{axis}{end}": (f"{axis} {word}", value)
        for axis in "xyz"
        for end, word, value in ((0, "from", "-10"), (1, "to", "10"))
    },
    "radius": ("Radius", "10"),
    "inner_radius": ("Inner radius", "4"),
    "tube_radius": ("Radius of the tube", "4"),
    "end": ("End time", "8"),
}


def problem_of(draft: Draft) -> Problem:
    """Every numerical setting is left to rdlab."""
    rows = _rows(draft)
    species = {name: _species(name, row, draft) for name, row in rows.items()}
    typed = {name: draft["parameters"].get(name, "1") for name in parameter_names(draft)}
    return Problem(
        title=str(draft["title"]).strip(),
        domain=_domain(draft),
        parameters={name: _number(text, name) for name, text in typed.items()},
        species=species,
        time={"end": _number(draft["end"], "The end time")},
    )


def parameter_names(draft: Draft) -> list[str]:
    """Names that are no species. One like u_x or uv is left out, to be refused with advice."""
    rows, names = _rows(draft), []
    for name, row in rows.items():
        try:
            typed = [row["initial"], *([row["wall"]] if _has_walls(draft) else [])]
            names += editing.names_in([_right_side(name, row["equation"])])
            names += editing.names_in(list(map(editing.as_value, typed)))
        except ProblemError:
            continue
    names = sorted(set(names) - {*rows, *RESERVED}, key=lambda name: (name.lower(), name))
    known = {*rows, *names, *RESERVED}

    def is_product(name: str) -> bool:
        return len(name) > 1 and set(name) <= known and not set(name).isdisjoint(rows)

    return [name for name in names if not (is_product(name) or operator_spelling(name, rows))]


def typeset_row(row: Mapping[str, str]) -> dict[str, str]:
    """The equation as far as it can be read on its own, or else why it cannot."""
    name = row["name"].strip()
    try:
        species = Species(equation=_right_side(name, row["equation"]))
        return {"html": typeset.equations(Problem.model_construct(species={name: species}))}
    except ProblemError as error:
        return {"fault": error.reason}


def _rows(draft: Draft) -> dict[str, Mapping[str, str]]:
    limits.SERVED_SPECIES.check(len(draft["species"]), "species", "Use fewer")
    rows = {row["name"].strip(): row for row in draft["species"]}
    if len(rows) < len(draft["species"]):
        raise ProblemError("Two species have the same name. Rename one.")
    if not all(name.isidentifier() for name in rows):
        raise ProblemError("The name of a species is a letter followed by letters, digits or _.")
    return rows


def _right_side(name: str, typed: str) -> Any:
    """People also type the left-hand side."""
    own = re.escape(name)
    left = rf"^\s*([d∂]{own}\s*/\s*[d∂]t|{own}_t|{own}')\s*=(?!=)"
    return editing.as_value(re.sub(left, "", typed))


def _species(name: str, row: Mapping[str, str], draft: Draft) -> dict[str, Any]:
    equation = _right_side(name, row["equation"])
    species = {"equation": equation, "initial": editing.as_value(row["initial"])}
    if _has_walls(draft) and _TRANSPORT.search(str(equation)):
        species["boundary"] = {"all": {draft["boundary"]: editing.as_value(row["wall"])}}
    return species


def _has_walls(draft: Draft) -> bool:
    return draft["boundary"] in ("value", "inflow")


def _domain(draft: Draft) -> dict[str, Any]:
    sizes = {
        key: editing.as_value(draft[key]) if key == "inside" else _number(draft[key], SIZES[key][0])
        for key in SHAPES[draft["shape"]].sizes
    }
    axes = [axis for axis in "xyz" if f"{axis}0" in sizes]
    ranges = {axis: [sizes.pop(f"{axis}0"), sizes.pop(f"{axis}1")] for axis in axes}
    joined = {"periodic": axes} if draft["boundary"] == "periodic" else {}
    return {"shape": draft["shape"], **ranges, **sizes, **joined}


def _number(typed: str, caption: str) -> float:
    try:
        value = float(typed.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ProblemError(f"{caption} is {typed!r:.30}, which is not a number. Type one.")
    return value
