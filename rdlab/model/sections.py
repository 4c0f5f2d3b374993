"""The tables of a problem other than its domain. docs/problem-file.md describes every key."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from rdlab import limits
from rdlab.errors import ProblemError, suggest
from rdlab.model.initial import initial_data
from rdlab.model.schemes import SCHEMES, SELF_STEPPING
from rdlab.model.table import (
    Formula,
    FrozenDict,
    Interval,
    Named,
    Number,
    Point,
    Positive,
    RegionalFormula,
    RegionalTensor,
    Table,
    Whole,
    by_region,
)

MAX_ORDER = 12
CONDITIONS = ("value", "inflow", "transfer", "outflow")  # a boundary has one of them
Order = Annotated[Whole, Field(ge=0, le=MAX_ORDER)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Tolerance = Annotated[Number, Field(ge=1e-13, lt=1)]


class Parameter(Table):
    """A named constant. `range`, `log` and `label` shape its slider."""

    value: Number
    range: Interval | None = None
    log: StrictBool = False
    label: str = ""

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Parameter) else {"value": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.log and self.range and self.range[0] <= 0:
            raise ProblemError(f"{list(self.range)} must be positive when log = true.", "range")
        return self

    def _entries(self) -> Any:
        return self.value if self.model_fields_set == {"value"} else super()._entries()

    def __float__(self) -> float:
        return self.value


class Boundary(Table):
    """One of: u = value; -h.n = inflow; h.n = transfer * (u - ambient); or an open outflow."""

    value: Formula | None = None
    inflow: Formula | None = None
    transfer: Formula | None = None
    ambient: Formula = 0.0
    outflow: StrictBool = False

    @property
    def kind(self) -> str:
        """One of `CONDITIONS`. With `outflow = false` the wall is closed: an inflow of nothing."""
        given = (key for key in CONDITIONS[:3] if getattr(self, key) is not None)
        return next(given, "outflow" if self.outflow else "inflow")

    def __iter__(self) -> Any:
        """Its keys that hold formulas, with their values."""
        return (entry for entry in super().__iter__() if entry[0] != "outflow")

    @model_validator(mode="before")
    @classmethod
    def _needs_a_kind(cls, given: Any) -> Any:
        if isinstance(given, str | int | float):
            raise ProblemError(f"Say what {given!r} is, in a table: value, inflow or transfer.")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("value", "inflow", "transfer") if getattr(self, key) is not None]
        given += ["outflow"] if self.outflow else []
        if len(given) != 1 and (given or "outflow" not in self.model_fields_set):
            found = " and ".join(given) or "none"
            raise ProblemError(
                f"Give exactly one of value, inflow and transfer, or outflow = true; found {found}."
            )
        if "ambient" in self.model_fields_set and self.transfer is None:
            raise ProblemError("This goes with transfer. Add that, or remove this.", "ambient")
        return self


class Species(Table):
    """capacity du/dt = equation, or = div(diffusion grad u) + reaction.

    The reaction of a `stiff` species is solved implicitly.
    """

    diffusion: RegionalTensor = 0.0
    reaction: RegionalFormula = 0.0
    initial: Annotated[Any, by_region(initial_data)] = 0.0
    exact: RegionalFormula | None = None
    boundary: Named[Boundary] = FrozenDict()
    guard_undershoots: StrictBool = True
    stiff: StrictBool = False
    equation: RegionalFormula | None = None
    capacity: RegionalFormula = 1.0

    @property
    def running_formulas(self) -> list[Any]:
        """All but its initial data and its exact solution."""
        walls = [value for side in self.boundary.values() for _, value in side]
        return [self.diffusion, self.reaction, self.equation, self.capacity, *walls]

    @property
    def may_move(self) -> bool:
        """Whether it is written with a diffusivity or an equation, and so may have a flux."""
        return self.diffusion != 0 or self.equation is not None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("diffusion", "reaction"):
            if self.equation is not None and getattr(self, key) != 0:
                raise ProblemError(
                    f"An equation stands instead of diffusion and reaction. Remove {key}, and "
                    "write that term in the equation.",
                    "equation",
                )
        return self


class Stimulus(Table):
    """`amount` is added to a species' reaction for `duration`, `count` times, `period` apart."""

    species: str
    amount: Formula
    start: Formula = 0.0
    duration: Formula
    period: Formula | None = None
    count: Annotated[Whole, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.period is None and (self.count or 1) > 1:
            raise ProblemError(f"{self.count} pulses need a period. Add one.", "count")
        return self


class Time(Table):
    """How far to go, and how to step."""

    end: Positive
    step: Positive | None = None
    tolerance: Tolerance = 1e-4
    scheme: str = "ark3"
    save_every: Positive | None = None
    estimate_every: Annotated[Number, Field(ge=0)] | None = None
    track_error: StrictBool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scheme not in SCHEMES:
            message = f"Unknown scheme {self.scheme!r}. {suggest(self.scheme, SCHEMES)}"
            raise ProblemError(message, "scheme")
        if self.step is None and self.scheme not in SELF_STEPPING:
            raise ProblemError(
                f"The scheme '{self.scheme}' cannot choose its own step. "
                f"Give time.step, or set time.scheme to {' or '.join(SELF_STEPPING)}.",
                "step",
            )
        if self.step:
            limits.STEPS.check(self.end / self.step, "step", f"Use a step above {self.step:g}")
        if self.save_every:
            limits.FRAMES.check(self.end / self.save_every, "save_every", "Save less often")
        return self


class Space(Table):
    """The order of the concentration, the formulation, its engine, and its kind of kinetics."""

    order: Order = 4
    formulation: Literal["mixed", "standard"] = "mixed"
    kinetics: Literal["projected", "nodal"] | None = None
    engine: Literal["native", "batched"] | None = None


class Adapt(Table):
    """Marking by fractions of the largest estimate (the thetas), or by a `tolerance`.

    `mesh` says whether elements are halved and joined: by default, unless their size is given.
    """

    theta_min: Fraction = 0.1
    theta_max: Fraction = 0.6
    tolerance: Tolerance | None = None
    min_order: Order = 1
    max_order: Order = 6
    every: Annotated[Whole, Field(ge=1)] = 1
    mesh: StrictBool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tolerance and self.model_fields_set & {"theta_min", "theta_max"}:
            raise ProblemError("Give either this or theta_min and theta_max.", "tolerance")
        if self.theta_min >= self.theta_max:
            message = f"{self.theta_min:g} must be smaller than theta_max, {self.theta_max:g}."
            raise ProblemError(message, "theta_min")
        if self.min_order > self.max_order:
            message = f"{self.min_order} must not exceed max_order, {self.max_order}."
            raise ProblemError(message, "min_order")
        return self


class Front(Table):
    """The distance from `start` to the farthest crossing of `level` on the way to `end`.

    `speed` is the speed that theory predicts, for comparison in plots.
    """

    species: str
    level: Formula
    start: Point
    end: Point
    speed: Formula | None = None


class Activation(Table):
    """Records when each point first rises through `level`."""

    species: str
    level: Formula


class View(Table):
    """What plots show first: a species, an expression in the species, or "dominant"."""

    field: Formula | None = None
    label: str = ""
    range: Interval | None = None
