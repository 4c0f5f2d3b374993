"""The mixed method of Wakeni et al., hybridised, as NGSolve forms.

A field m in L2 has a flux h in HDiv. The flux space is broken at the facets, where a multiplier l,
the value of m there, joins it again. So all but l can be condensed, element by element. With the
test functions (v, tau, mu) for (m, h, l), a stage of weight 1/sigma is

    sigma (c (m - m_old), v) + balance + flux law + other terms = 0
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Calculus(NamedTuple):
    """`dx` integrates over elements, and `ds` around each of them, whose outward normal is `n`."""

    dx: Any
    ds: Any
    n: Any
    div: Callable[[Any], Any]


def storage(c: Any, m: Any, v: Any, sigma: Any, dx: Any) -> Any:
    return sigma * c * m * v * dx


def balance(h: Any, v: Any, mu: Any, on: Calculus) -> Any:
    """What flows out of an element is lost to it, and enters its neighbour."""
    dx, ds, n, div = on
    return div(h) * v * dx - h * n * mu * ds


def ficks_law(resistance: Any, h: Any, m: Any, l: Any, tau: Any, on: Calculus) -> Any:
    """h = -D grad m, as in the paper: the resistance is the inverse of D."""
    dx, ds, n, div = on
    return (resistance * h) * tau * dx - m * div(tau) * dx + l * (tau * n) * ds


def mixed_gradient(g: Any, m: Any, l: Any, rho: Any, on: Calculus) -> Any:
    """g = grad m, in the space of the fluxes."""
    dx, ds, n, div = on
    return g * rho * dx + m * div(rho) * dx - l * (rho * n) * ds


def flux_law(inside_div: Any, h: Any, tau: Any, on: Calculus) -> Any:
    """h = -G, for any G of the fields and their gradients g, such as D g - chi m g_other.

    Nothing is inverted, so D may vanish: the expanded form of Arbogast, Wheeler and Yotov.
    """
    return (h + inside_div) * tau * on.dx


def other_terms(factors: Mapping[str, Any], tests: Mapping[str, Any], measure: Any) -> list[Any]:
    """Sources -f v inside, upwinding |a.n| (m - l)(v - mu) on facets, and -inflow mu on walls."""
    return [(factor * tests[name]).Compile() * measure for name, factor in factors.items()]
