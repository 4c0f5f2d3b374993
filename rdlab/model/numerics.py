"""The numerical settings of a run: those that the problem gives, and our choice for the rest."""

from __future__ import annotations

import weakref
from typing import TYPE_CHECKING, Literal, NamedTuple

from rdlab.errors import ProblemError
from rdlab.model.cell import has_voltage
from rdlab.model.formulas import Formulas
from rdlab.model.sections import Adapt
from rdlab.model.terms.sorting import sorted_terms
from rdlab.model.terms.splitting import split

if TYPE_CHECKING:
    from rdlab.model.problem import Problem

OrderRule = Literal["fixed", "fractions", "tolerance"]


class _Choice(NamedTuple):
    orders: tuple[int, int]
    space_tolerance: float
    time_tolerance: float


# By dimension. Accuracy is cheap on a line, where fronts also travel farthest.
_CHOICES = {
    1: _Choice((3, 7), 1e-4, 2e-5),
    2: _Choice((2, 6), 5e-4, 5e-4),
    3: _Choice((1, 3), 1e-2, 1e-3),
}
# The many formulas of a cell model are evaluated once for each order in use, and its gates each
# count in full, though only the voltage travels.
_CELL_CHOICES = {
    1: _Choice((5, 5), 1e-3, 3e-4),
    2: _Choice((3, 4), 5e-3, 2e-3),
    3: _Choice((2, 3), 2e-2, 2e-3),
}
_HIGHEST_IN_THE_PLANE = 8  # for diffusion alone; the work of coupled terms grows as order^6
_NETWORK_TOLERANCE = 1e-5  # most such models oscillate, and gather an error in their phase
_SCHEME = "ark4"  # at these tolerances it takes half the steps of `ark3`, or fewer
# What the orders 0, 1 and 2 can reach in 2D and 3D with a mesh of sensible size.
_LOW_ORDER_TOLERANCES = (5e-2, 1e-2, 3e-3)


class Numerics(NamedTuple):
    adapts_mesh: bool
    order_rule: OrderRule
    order_range: tuple[int, int]
    space_tolerance: float  # 0 if nothing is held to one
    scheme: str
    time_tolerance: float
    adapt_every: int  # steps; 0 if neither mesh nor orders adapt
    tracks_error: bool


def numerics_of(problem: Problem) -> Numerics:
    domain, time, adapt = problem.domain, problem.time, problem.adapt or Adapt()
    adapts_mesh = not (domain.h or domain.file) if adapt.mesh is None else adapt.mesh
    tracks_error = adapts_mesh if time.track_error is None else time.track_error
    rule, order = _order_rule(problem, adapts_mesh), problem.space.order
    orders = (order, order) if rule == "fixed" else (adapt.min_order, adapt.max_order)
    space_tolerance, time_tolerance = adapt.tolerance or 0.0, time.tolerance
    # `ark4` underrates the error of a step across a switch.
    is_switched = problem.cell is not None and problem.cell.model.is_switched
    if adapts_mesh:
        choice = (_CELL_CHOICES if has_voltage(problem) else _CHOICES)[domain.dimension]
        if rule == "tolerance":
            # Activation times are kept at a few points of each element, so those must stay small.
            if choice is _CHOICES[2] and not (problem.activation or _is_coupled(problem)):
                choice = choice._replace(orders=(choice.orders[0], _HIGHEST_IN_THE_PLANE))
            orders = _widened(choice.orders, problem, adapt)
        reachable = _LOW_ORDER_TOLERANCES[orders[1]] if orders[1] < 3 else 0.0
        reachable *= 0.1 if domain.dimension == 1 else 1
        space_tolerance = adapt.tolerance or max(choice.space_tolerance, reachable)
        if "tolerance" not in time.model_fields_set and not (is_switched and domain.dimension == 1):
            time_tolerance = choice.time_tolerance
    elif problem.cell and not has_voltage(problem) and "tolerance" not in time.model_fields_set:
        time_tolerance = _NETWORK_TOLERANCE
    is_ours = adapts_mesh and "scheme" not in time.model_fields_set and not is_switched
    scheme = _SCHEME if is_ours else time.scheme
    every = adapt.every if adapts_mesh or rule != "fixed" else 0
    return Numerics(
        adapts_mesh, rule, orders, space_tolerance, scheme, time_tolerance, every, tracks_error
    )


_coupled: dict[int, bool] = {}  # by the id of a problem, while it lives


def _is_coupled(problem: Problem) -> bool:
    if id(problem) not in _coupled:
        try:
            is_coupled = split(problem, sorted_terms(problem, Formulas(problem))).is_coupled
        except ProblemError:  # such as the name of a region that only the mesh knows
            is_coupled = True
        _coupled[id(problem)] = is_coupled
        weakref.finalize(problem, _coupled.pop, id(problem), None)
    return _coupled[id(problem)]


def _order_rule(problem: Problem, adapts_mesh: bool) -> OrderRule:
    adapt = problem.adapt
    if adapt is None or adapt.model_fields_set == {"mesh"}:  # that key says nothing of orders
        is_ours = adapts_mesh and "order" not in problem.space.model_fields_set
        return "tolerance" if is_ours else "fixed"
    has_thetas = adapt.model_fields_set & {"theta_min", "theta_max"}
    return "tolerance" if adapt.tolerance or (adapts_mesh and not has_thetas) else "fractions"


def _widened(orders: tuple[int, int], problem: Problem, adapt: Adapt) -> tuple[int, int]:
    """Our range of orders, as far as the problem leaves its ends open."""
    starting = [problem.space.order] if "order" in problem.space.model_fields_set else []
    low, high = min([orders[0], *starting]), max([orders[1], *starting])
    if "min_order" in adapt.model_fields_set:
        low, high = adapt.min_order, max(high, adapt.min_order)
    if "max_order" in adapt.model_fields_set:
        low, high = min(low, adapt.max_order), adapt.max_order
    return low, high
