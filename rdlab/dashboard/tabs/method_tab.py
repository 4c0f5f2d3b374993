"""The tab of the numerical method: time, orders and mesh."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rdlab.dashboard.widgets.form import Form, halves, text
from rdlab.live import controls
from rdlab.live.controls import SliderRange
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES, SELF_STEPPING
from rdlab.model.sections import Adapt

_HIGHEST_OFFERED = 8
_FIRST_TOLERANCE = 1e-3
_STEPS = {"fixed": True, "by tolerance": False}
_MARKINGS = {
    "rdlab chooses": "chosen",
    "by thresholds θ": "thetas",
    "by tolerance": "tolerance",
    "uniform": "uniform",
}
_MESHINGS = {"rdlab chooses": "chosen", "fixed, of size h": "fixed", "refined from h": "refined"}
_MESHINGS_OF_A_FILE = {"as in the file": "fixed", "refined from the file": "refined"}
_TRACKING = {"tracked (restarts)": True, "not tracked (faster)": False}
Describe = Callable[[Problem], SliderRange]


class MethodTab(Form):
    def shape(self, problem: Problem) -> Any:
        return (
            self.session.loads,
            bool(problem.time.step),
            _marking(problem),
            _meshing(problem),
            not problem.domain.file,
            _is_graded(problem),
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
        step = controls.step_slider if problem.time.step else _time_tolerance
        formulation = self.select(
            "Formulation",
            {"mixed": "mixed", "standard": "standard"},
            lambda problem: problem.space.formulation,
            lambda name: {"space.formulation": name},
        )
        return [
            text("Changes act on the running simulation, unless marked “restarts”."),
            text("Time", "heading"),
            halves(scheme, steps),
            note,
            self.slider(step),
            self.slider(_end),
            text("Space", "heading"),
            halves(self.select("Orders", _MARKINGS, _marking, self._marked), formulation),
            *self._order_sliders(_marking(problem)),
            *self._mesh_controls(problem),
            *([self.slider(_grade, whole=True)] if _is_graded(problem) else []),
            text("Error", "heading"),
            self.select(
                "Error so far",
                _TRACKING,
                lambda problem: problem.time.track_error is not False,
                lambda is_tracked: {"time.track_error": None if is_tracked else False},
            ),
        ]

    def _mesh_controls(self, problem: Problem) -> list[Any]:
        if problem.domain.file:
            return [self.select("Mesh", _MESHINGS_OF_A_FILE, _meshing, self._meshed)]
        choice = self.select("Mesh (restarts)", _MESHINGS, _meshing, self._meshed)
        if _meshing(problem) == "chosen":
            return [choice, text("Elements are halved and joined again as the solution needs.")]
        return [choice, self.slider(_mesh_size)]

    def _order_sliders(self, marking: str) -> list[Any]:
        if marking == "chosen":
            note = text()
            self.follow(lambda problem: note.say(_chosen_orders(problem)))
            return [note]
        if marking == "uniform":
            return [self.slider(_order("space.order", "Order", 0), whole=True)]
        marks = [_theta("theta_min", "lower below"), _theta("theta_max", "raise above")]
        if marking == "tolerance":
            marks = [_space_tolerance]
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
        if marking in ("chosen", "uniform"):
            mesh = problem.adapt.mesh if problem.adapt else None
            adapt = None if mesh is None else {"mesh": mesh}
            return {"adapt": adapt, "space.order": high if marking == "uniform" else None}
        is_uniform = problem.numerics.order_rule == "fixed"
        limits = {"adapt.min_order": min(low, 1) if is_uniform else low, "adapt.max_order": high}
        if marking == "tolerance":
            return limits | {"adapt.tolerance": _space_tolerance(problem).value}
        return limits | {"adapt.theta_min": usual.theta_min, "adapt.theta_max": usual.theta_max}

    def _meshed(self, meshing: str) -> dict[str, Any]:
        problem = self.session.problem
        settings: dict[str, Any] = {"adapt.mesh": True if meshing == "refined" else None}
        if meshing != "refined" and not _has_order_rule(problem):
            settings = {"adapt": None}  # an empty table would ask for thresholds
        if not problem.domain.file:
            size = problem.domain.h or _mesh_size(problem).value
            settings["domain.h"] = None if meshing == "chosen" else size
        return settings


def _has_order_rule(problem: Problem) -> bool:
    return problem.adapt is not None and problem.adapt.model_fields_set != {"mesh"}


def _marking(problem: Problem) -> str:
    if not _has_order_rule(problem):
        return "uniform" if "order" in problem.space.model_fields_set else "chosen"
    return "tolerance" if problem.numerics.order_rule == "tolerance" else "thetas"


def _meshing(problem: Problem) -> str:
    if not problem.numerics.adapts_mesh:
        return "fixed"
    return "refined" if problem.domain.h or problem.domain.file else "chosen"


def _chosen_orders(problem: Problem) -> str:
    numerics, (low, high) = problem.numerics, problem.order_range
    if numerics.order_rule == "fixed":
        return f"Order {low} everywhere, as the mesh is fixed."
    return f"From {low} to {high}, for a tolerance in space of {numerics.space_tolerance:g}."


def _theta(name: str, meaning: str) -> Describe:
    label = f"θ {name[-3:]}: {meaning} θ × largest η"
    return lambda p: SliderRange(f"adapt.{name}", label, getattr(p.adapt or Adapt(), name), 0, 1)


def _time_tolerance(problem: Problem) -> SliderRange:
    return _tolerance("time.tolerance", "Tolerance in time", problem.numerics.time_tolerance)


def _space_tolerance(problem: Problem) -> SliderRange:
    value = problem.numerics.space_tolerance or _FIRST_TOLERANCE
    return _tolerance("adapt.tolerance", "Tolerance in space", value)


def _tolerance(key: str, label: str, value: float) -> SliderRange:
    return SliderRange(key, label, value, min(value, 1e-7), max(value, 0.1), log=True)


def _order(key: str, label: str, end: int) -> Describe:
    def describe(problem: Problem) -> SliderRange:
        order = problem.order_range[end]
        return SliderRange(key, label, order, 0, max(order, _HIGHEST_OFFERED))

    return describe


def _end(problem: Problem) -> SliderRange:
    end = problem.time.end
    return SliderRange("time.end", "End time", end, end / 10, end * 10, log=True)


def _is_graded(problem: Problem) -> bool:
    return "grade" in problem.domain.model_fields_set


def _grade(problem: Problem) -> SliderRange:
    grade = problem.domain.grade
    return SliderRange(
        "domain.grade", "Halvings at corners", grade, 0, max(grade, 24), restarts=True
    )


def _mesh_size(problem: Problem) -> SliderRange:
    size = float(f"{problem.domain.mesh_size:.3g}")
    return SliderRange("domain.h", "Mesh size h", size, size / 3, size * 4, log=True, restarts=True)
