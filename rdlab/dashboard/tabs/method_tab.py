"""The tab of the numerical method: time, orders and mesh."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rdlab.dashboard.widgets.form import Form, row, text
from rdlab.live import controls
from rdlab.live.controls import SliderRange
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES, SELF_STEPPING
from rdlab.model.sections import Adapt

_HIGHEST_OFFERED = 8
_FIRST_TOLERANCE = 1e-3
_STEPS = {"fixed": True, "by tolerance": False}
_MARKINGS = {"by thresholds θ": "thetas", "by tolerance": "tolerance", "uniform": "uniform"}
Describe = Callable[[Problem], SliderRange]


class MethodTab(Form):
    def shape(self, problem: Problem) -> Any:
        return (
            self.session.loads,
            bool(problem.time.step),
            _marking(problem),
            not problem.domain.file,
        )

    def build(self, problem: Problem) -> list[Any]:
        note = text()
        self.follow(lambda problem: note.say(controls.scheme_note(problem.time.scheme)))
        scheme = self.select(
            "Scheme",
            {name: name for name in SCHEMES},
            lambda problem: problem.time.scheme,
            lambda name: {"time.scheme": name},
        )
        steps = self.select("Steps", _STEPS, lambda problem: bool(problem.time.step), self._steps)
        step = (
            controls.step_slider if problem.time.step else _tolerance("time", "Tolerance in time")
        )
        formulation = self.select(
            "Formulation",
            {"mixed": "mixed", "standard": "standard"},
            lambda problem: problem.space.formulation,
            lambda name: {"space.formulation": name},
        )
        return [
            text("Changes act on the running simulation, unless marked “restarts”."),
            text("Time", "heading"),
            row(scheme, steps),
            note,
            self.slider(step),
            self.slider(_end),
            text("Space", "heading"),
            row(self.select("Orders", _MARKINGS, _marking, self._marked), formulation),
            *self._order_sliders(_marking(problem)),
            text("The mesh comes from a file.") if problem.domain.file else self.slider(_mesh_size),
        ]

    def _order_sliders(self, marking: str) -> list[Any]:
        if marking == "uniform":
            return [self.slider(_order("space.order", "Order", 0), whole=True)]
        marks = [_theta("theta_min", "lower below"), _theta("theta_max", "raise above")]
        if marking == "tolerance":
            marks = [_tolerance("adapt", "Tolerance in space")]
        return [
            *map(self.slider, marks),
            self.slider(_order("adapt.min_order", "Lowest order", 0), whole=True),
            self.slider(_order("adapt.max_order", "Highest order", 1), whole=True),
        ]

    def _steps(self, fixed: bool) -> dict[str, Any]:
        problem = self.session.problem
        if fixed:
            return {"time.step": controls.step_slider(problem).value}
        scheme = problem.time.scheme
        return {"time.step": None, "time.scheme": scheme if scheme in SELF_STEPPING else "ark3"}

    def _marked(self, marking: str) -> dict[str, Any]:
        problem, usual = self.session.problem, Adapt()
        low, high = problem.order_range
        if marking == "uniform":
            return {"adapt": None, "space.order": high}
        limits = {"adapt.min_order": low if problem.adapt else min(low, 1), "adapt.max_order": high}
        if marking == "tolerance":
            return limits | {"adapt.tolerance": _FIRST_TOLERANCE}
        return limits | {"adapt.theta_min": usual.theta_min, "adapt.theta_max": usual.theta_max}


def _marking(problem: Problem) -> str:
    if not problem.adapt:
        return "uniform"
    return "tolerance" if problem.adapt.tolerance else "thetas"


def _theta(name: str, meaning: str) -> Describe:
    label = f"θ {name[-3:]}: {meaning} θ × largest η"
    return lambda p: SliderRange(f"adapt.{name}", label, getattr(p.adapt or Adapt(), name), 0, 1)


def _tolerance(table: str, label: str) -> Describe:
    def describe(problem: Problem) -> SliderRange:
        value = getattr(getattr(problem, table), "tolerance", None) or _FIRST_TOLERANCE
        return SliderRange(
            f"{table}.tolerance", label, value, min(value, 1e-7), max(value, 0.1), True
        )

    return describe


def _order(key: str, label: str, end: int) -> Describe:
    def describe(problem: Problem) -> SliderRange:
        order = problem.order_range[end]
        return SliderRange(key, label, order, 0, max(order, _HIGHEST_OFFERED))

    return describe


def _end(problem: Problem) -> SliderRange:
    end = problem.time.end
    return SliderRange("time.end", "End time", end, end / 10, end * 10, log=True)


def _mesh_size(problem: Problem) -> SliderRange:
    size = float(f"{problem.domain.mesh_size:.3g}")
    return SliderRange("domain.h", "Mesh size h", size, size / 3, size * 4, log=True, restarts=True)
