"""The mixed method of Wakeni et al., hybridised, as NGSolve forms.

A field m in L2 has a flux h in HDiv. The flux space is broken at the facets, where a multiplier l,
the value of m there, joins it again. So all but l can be condensed, element by element. With the
test functions (v, tau, mu) for (m, h, l), a stage of weight 1/sigma is

    sigma (c (m - m_old), v) + balance + flux law + other terms = 0

With a symmetry, h is what flows through a whole orbit. On a surface it is given in a flat chart.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from rdlab.space.native.charts import Chart


class Calculus(NamedTuple):
    """`dx` integrates over elements, and `ds` around each of them, whose outward normal is `n`.

    They are those of the chart.
    """

    dx: Any
    ds: Any
    n: Any
    div: Callable[[Any], Any]
    chart: Chart

    def against(self, vector: Any, tau: Any) -> Any:
        """The integral of a vector in space times a flux."""
        return (vector * self.chart.in_space(tau) * self.chart.stretch).Compile() * self.dx


def storage(c: Any, m: Any, v: Any, sigma: Any, dx: Any) -> Any:
    return sigma * c * m * v * dx


def balance(h: Any, v: Any, mu: Any, on: Calculus) -> Any:
    """What flows out of an element is lost to it, and enters its neighbour."""
    dx, ds, n, div, _ = on
    return div(h) * v * dx - h * n * mu * ds


def ficks_law(resistance: Any, h: Any, m: Any, l: Any, tau: Any, on: Calculus) -> Any:
    """h = -D grad m, as in the paper: the resistance is the inverse of D."""
    dx, ds, n, div, chart = on
    drop = resistance * chart.in_space(h) / chart.orbit
    return on.against(drop, tau) - m * div(tau) * dx + l * (tau * n) * ds


def mixed_gradient(g: Any, m: Any, l: Any, rho: Any, on: Calculus) -> Any:
    """g = grad m, in the space of the fluxes."""
    dx, ds, n, div, chart = on
    return on.against(chart.in_space(g), rho) + m * div(rho) * dx - l * (rho * n) * ds


def flux_law(inside_div: Any, h: Any, tau: Any, on: Calculus) -> Any:
    """h = -G, for any G of the fields and their gradients g, such as D g - chi m g_other.

    Nothing is inverted, so D may vanish: the expanded form of Arbogast, Wheeler and Yotov.
    """
    return on.against(on.chart.in_space(h) + on.chart.orbit * inside_div, tau)


def other_terms(factors: Mapping[str, Any], tests: Mapping[str, Any], measure: Any) -> list[Any]:
    """Sources -f v inside, upwinding |a.n| (m - l)(v - mu) on facets, and -inflow mu on walls."""
    return [(factor * tests[name]).Compile() * measure for name, factor in factors.items()]
