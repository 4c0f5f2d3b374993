"""Rate functions such as (V + 47)/(1 - exp(-(V + 47)/10)) are 0/0 at one voltage.

Close to it they lose their digits. Moving the voltage a little off every such point mends them
all, however the model spreads numerator and denominator over its variables.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tree import Call, Tree, call, rewrite, walk

_WINDOW = 1e-7  # in the exponent: balances rounding outside it against the shift inside


def regular_voltage(
    voltage: str, rates: Mapping[str, Tree], variables: Mapping[str, Tree]
) -> tuple[Tree, set[str]]:
    """The voltage, except within a hair of a singular point, and the formulas that have one."""
    scope = Scope({}, variables)

    def resolved(tree: Tree) -> Tree:
        while isinstance(tree, str) and isinstance(variables.get(tree), Call | str):
            tree = variables[tree]
        return tree

    def inlined(node: Tree) -> Tree:
        varies = isinstance(node, str) and node in variables and Program([node], scope).inputs
        return rewrite(variables[node], inlined) if isinstance(node, str) and varies else node

    def factors(tree: Tree) -> Iterator[Tree]:
        match resolved(tree):
            case Call("*" | "negative", parts):
                for part in parts:
                    yield from factors(part)
            case Call("/", (numerator, _)):
                yield from factors(numerator)
            case other:
                yield other

    def exponent(factor: Tree) -> Tree | None:
        """U, if the factor is exp(U) - 1 or its negative."""
        if not isinstance(factor, Call) or factor.operation not in ("+", "-"):
            return None
        first, second = map(resolved, factor.arguments)
        for power, one in ((first, second), (second, first)):
            if isinstance(power, Call) and power.operation == "exp":
                constant = Program([one], scope)
                if not constant.inputs and constant({})[0] == (
                    1 if factor.operation == "-" else -1
                ):
                    return power.arguments[0]
        return None

    def vanishing(numerator: Tree, denominator: Tree) -> Iterator[Tree]:
        above = [u for u in map(exponent, factors(numerator)) if u is not None]
        for factor in factors(denominator):
            if (below := exponent(factor)) is not None:
                yield below
            elif line(factor):
                yield from above

    def line(tree: Tree) -> tuple[float, float] | None:
        """The root and slope of an expression that is affine in the voltage alone."""
        program = Program([tree], scope)
        if list(program.inputs) != [voltage] or not program.is_affine_in([voltage]):
            return None
        start, end = program({voltage: np.array([0.0, 1.0])})[0].tolist()
        return (start / (start - end), abs(end - start)) if start != end else None

    points, singular = {}, set()
    for name, tree in {**rates, **variables}.items():
        quotients = (
            node for node in walk(tree) if isinstance(node, Call) and node.operation == "/"
        )
        for u in (u for node in quotients for u in vanishing(*node.arguments)):
            if found := line(u):
                points[found] = rewrite(u, inlined)
                singular.add(name)
    regular: Tree = voltage
    for (_, slope), u in points.items():
        near = call("<", call("abs", u), _WINDOW)
        regular = call("+", regular, call("*", float(f"{3 * _WINDOW / slope:.1e}"), near))
    return regular, singular
