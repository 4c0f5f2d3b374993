"""Bounds hold every value, are tight on small boxes, and miss no jump."""

import numpy as np
import pytest

from rdlab.formulas.grammar import parse
from rdlab.formulas.intervals import bounds
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tree import COMPARISONS, FUNCTIONS

SCOPE = Scope({"k": 3}, {"d": parse("x - y")})
FORMULAS = [
    *(f"{name}({', '.join(['x', 'y', 'd'][:count])})" for name, (count, _) in FUNCTIONS.items()),
    *(f"x {symbol} y" for symbol in (*COMPARISONS, *"+-*/^")),
    *("x^2", "x^3", "x^-2", "x^-1", "x^0.5", "d*d", "-k*d", "mod(x, 0.7)", "mod(x, -2)"),
    *("x > 0 and y > 0", "x > 0 or y > 1", "not x > 0", "where(x > y, sin(k*x), 5)"),
]


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("width", [3, 1e-7])
def test_bounds(formula, width):
    random, tree = np.random.default_rng(0), parse(formula)
    low = random.uniform(-4, 3, (2, 400))
    found = bounds(tree, SCOPE, {"x": (low[0], low[0] + width), "y": (low[1], low[1] + width)})
    path = low[:, None] + width * np.linspace(0, 1, 300)[:, None]
    path[1] = path[1, ::-1]
    values = Program([tree], SCOPE)({"x": path[0], "y": path[1]})[0]
    defined = np.isfinite(values).all(axis=0)
    slack = 1e-12 * abs(values).max(axis=0)
    with np.errstate(invalid="ignore"):
        assert ((found.low - slack <= values) & (values <= found.high + slack))[:, defined].all()
        if width < 1:
            assert np.median((found.high - found.low)[defined]) < 1e-5
        elif not np.any(found.jumps) and np.isfinite([found.low, found.high]).all():
            assert (abs(np.diff(values, axis=0)) <= 0.5 * (found.high - found.low))[
                :, defined
            ].all()
