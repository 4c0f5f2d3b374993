"""What a picture can show, and the names by which a user asks for it.

To add a kind, write a subclass of `Quantity` and list it in `KINDS`. Plots, exports, `rd.interact`,
sweeps and the dashboard's menu then have it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rdlab.adapt.estimates import NAMES as ESTIMATE_NAMES
from rdlab.drawing import colours, overlays
from rdlab.drawing.colours import Colouring, Limits
from rdlab.drawing.sample_points import Moment, SamplePoints
from rdlab.errors import ProblemError
from rdlab.frames.frame import Frame
from rdlab.model.checks import DOMINANT
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem

_MOST_CURVES = 4
_USUAL_DECADES, _MOST_DECADES = 4, 5


@dataclass(frozen=True)
class Quantity:
    """A species or an expression in them; subclasses are the other kinds.

    `limits` are the ends of the scale that the problem prefers.
    """

    name: str
    label: str
    limits: Limits | None = None
    species: tuple[str, ...] = ()  # those whose values it reads
    chosen_map: str | None = None  # instead of the kind's own `colour_map`

    colour_map: ClassVar[str] = colours.FIELD
    overlays: ClassVar[tuple[overlays.Overlay, ...]] = ()
    has_a_row_for_each_species: ClassVar[bool] = False
    is_rescaled_each_frame: ClassVar[bool] = False  # from zero, as its size changes by decades

    @classmethod
    def spellings(cls, problem: Problem) -> dict[str, Quantity]:
        """The quantities of this kind, under every name that asks for one."""
        return {}

    def is_offered(self, problem: Problem) -> bool:
        """Whether it is worth a place in a menu."""
        return True

    def measure(self, points: SamplePoints, moment: Moment) -> np.ndarray:
        """(row, point), with a row for each of `row_labels`."""
        return points.field(moment.frame, self.name)[None]

    def scale_of_frame(self, values: np.ndarray, preferred: Limits | None) -> Limits:
        low, high = colours.limits(values, preferred)
        return (min(low, 0.0), high) if self.is_rescaled_each_frame else (low, high)

    def scale_of_series(self, extent: Limits) -> Limits:
        """The ends of one scale for a film or a sweep whose values span `extent`."""
        return self.limits or extent

    def colouring(self, limits: Limits) -> Colouring:
        return Colouring(colours.palette(self.chosen_map or self.colour_map), limits)

    def label_at(self, frame: Frame) -> str:
        return self.label

    @property
    def row_labels(self) -> tuple[str, ...]:
        return self.species if self.has_a_row_for_each_species else (self.label,)


class DominantSpecies(Quantity):
    """The largest species at each point of a map. Along a line, a curve for each."""

    has_a_row_for_each_species = True

    @classmethod
    def spellings(cls, problem: Problem) -> dict[str, Quantity]:
        return {DOMINANT: cls(DOMINANT, "dominant species", species=tuple(problem.species))}

    def is_offered(self, problem: Problem) -> bool:
        return 1 < len(self.species) <= len(colours.SPECIES)

    def measure(self, points: SamplePoints, moment: Moment) -> np.ndarray:
        return points.species(moment.frame)

    def colouring(self, limits: Limits) -> Colouring:
        return Colouring((), limits, species=self.species)


class FluxSize(Quantity):
    colour_map = colours.FLUX
    is_rescaled_each_frame = True

    @classmethod
    def spellings(cls, problem: Problem) -> dict[str, Quantity]:
        labels = {name: f"|flux of {name}|" for name in problem.species}
        return {label: cls(label, label, species=(name,)) for name, label in labels.items()}

    def is_offered(self, problem: Problem) -> bool:
        return Formulas(problem).moves(problem.species[self.species[0]])

    def measure(self, points: SamplePoints, moment: Moment) -> np.ndarray:
        return np.linalg.norm(points.flux(moment.frame, self.species[0]), axis=0)[None]


class FluxWithArrows(FluxSize):
    """In 1D the sign tells the direction."""

    overlays = (overlays.flux_arrows,)

    @classmethod
    def of(cls, species: str) -> Quantity:
        return cls(f"flux of {species}", f"flux of {species}", species=(species,))

    @classmethod
    def spellings(cls, problem: Problem) -> dict[str, Quantity]:
        each = {flux.name: flux for flux in map(cls.of, problem.species)}
        return each | {"flux": cls.of(first_diffusing(problem))}

    def measure(self, points: SamplePoints, moment: Moment) -> np.ndarray:
        if moment.frame.mesh.dimension == 1:
            return points.flux(moment.frame, self.species[0])
        return super().measure(points, moment)

    def colouring(self, limits: Limits) -> Colouring:
        # Dark enough for white arrows to show.
        dark = colours.palette(self.chosen_map or self.colour_map)[:200]
        return Colouring(dark, (min(limits[0], 0.0), limits[1]))


class ElementOrder(Quantity):
    @classmethod
    def of(cls, problem: Problem) -> Quantity:
        return cls("order", "order", problem.order_range)

    @classmethod
    def spellings(cls, problem: Problem) -> dict[str, Quantity]:
        return dict.fromkeys(("order", "orders"), cls.of(problem))

    def measure(self, points: SamplePoints, moment: Moment) -> np.ndarray:
        return points.per_element(moment.frame.mesh, moment.frame.orders)[None]

    def scale_of_series(self, extent: Limits) -> Limits:
        return extent

    def colouring(self, limits: Limits) -> Colouring:
        low, high = max(math.ceil(limits[0]), 0), math.floor(limits[1])
        orders = tuple(range(low, high + 1))
        return Colouring(colours.order_palette(low, high), (low - 0.5, high + 0.5), levels=orders)


class ElementError(Quantity):
    """An estimate on each element, by the name of its column in the history."""

    colour_map = colours.ESTIMATE
    is_rescaled_each_frame = True

    @classmethod
    def spellings(cls, problem: Problem) -> dict[str, Quantity]:
        return {name: cls(name, name) for name in ESTIMATE_NAMES}

    def measure(self, points: SamplePoints, moment: Moment) -> np.ndarray:
        mesh, estimates = moment.frame.mesh, moment.frame.estimates
        return points.per_element(mesh, estimates.get(self.name, np.full(len(mesh), np.nan)))[None]

    def colouring(self, limits: Limits) -> Colouring:
        low, high = limits if limits[1] > 0 else (0.0, 1.0)
        low = max(low, high / 10**_MOST_DECADES) if low > 0 else high / 10**_USUAL_DECADES
        return Colouring(colours.palette(self.chosen_map or self.colour_map), (low, high), log=True)

    def label_at(self, frame: Frame) -> str:
        return self.label if self.name in frame.estimates else f"{self.label} (not computed)"


class ActivationTime(Quantity):
    @classmethod
    def spellings(cls, problem: Problem) -> dict[str, Quantity]:
        return {ACTIVATION.name: ACTIVATION}

    def is_offered(self, problem: Problem) -> bool:
        return problem.activation is not None

    def measure(self, points: SamplePoints, moment: Moment) -> np.ndarray:
        return points.activation(moment)[None]


ACTIVATION = ActivationTime("activation", "activation time")
KINDS = (DominantSpecies, FluxSize, FluxWithArrows, ElementOrder, ElementError, ActivationTime)


def named(problem: Problem, name: str | Quantity | None = None) -> Quantity:
    """By default what `problem.view` names, or else the first diffusing species."""
    if isinstance(name, Quantity):
        return name
    if not isinstance(name, str | None):
        raise ProblemError(f"{name!r:.60} is not a species or an expression.", "field")
    view = problem.view
    default = first_diffusing(problem) if view.field is None else str(view.field)
    name = default if name is None else name
    quantity = spellings(problem).get(name) or Quantity(name, name)
    if name != default:
        return quantity
    return replace(quantity, label=view.label or quantity.label, limits=view.range)


def along_a_line(problem: Problem, name: str | None = None) -> Quantity:
    """Likewise where a few species fit into one plot, as a curve each."""
    quantity, species = named(problem, name), tuple(problem.species)
    is_chosen = name or problem.view.field
    if quantity.has_a_row_for_each_species or (not is_chosen and 1 < len(species) <= _MOST_CURVES):
        return DominantSpecies(DOMINANT, ", ".join(species), problem.view.range, species)
    return quantity


def offered(problem: Problem) -> dict[str, Quantity]:
    """For a menu: by a name that asks for it, with the problem's own choice first."""
    is_line = problem.domain.dimension == 1
    first = named(problem)
    if is_line and along_a_line(problem).has_a_row_for_each_species:
        first = named(problem, DOMINANT)
    menu = {first.name: first} | {name: named(problem, name) for name in problem.species}
    for name, quantity in spellings(problem).items():
        is_listed = any(
            type(q) is type(quantity) and q.name == quantity.name for q in menu.values()
        )
        if not is_listed and quantity.is_offered(problem):
            menu[name] = quantity
    if is_line and isinstance(menu.get(DOMINANT), DominantSpecies):
        menu[DOMINANT] = replace(menu[DOMINANT], label="all species")
    return menu


def spellings(problem: Problem) -> dict[str, Quantity]:
    """Of all the kinds. A user's own species or definition keeps its name."""
    return {
        name: quantity
        for kind in KINDS
        for name, quantity in kind.spellings(problem).items()
        if name not in problem.species and name not in problem.definitions
    }


def first_diffusing(problem: Problem) -> str:
    """Or else the first."""
    diffusing = (name for name, species in problem.species.items() if species.may_move)
    return next(diffusing, next(iter(problem.species)))
