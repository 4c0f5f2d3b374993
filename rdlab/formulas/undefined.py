"""Where, inside a formula and its definitions, a number first stops being finite."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tree import Call, Tree


class Fault(NamedTuple):
    definition: str  # empty in the formula itself
    part: Call
    what: str


def first_fault(tree: Tree, scope: Scope, point: Mapping[str, Any]) -> Fault | None:
    """Of a formula that is not finite at this point.

    >>> from rdlab.formulas.grammar import parse
    >>> scope = Scope({}, {"tau": parse("1/(1 + exp(u))")})
    >>> first_fault(parse("u/tau"), scope, {"u": 800.0})
    Fault(definition='tau', part=Call(operation='exp', arguments=('u',)), what='overflows')
    """

    def value(part: Tree) -> float:
        return float(Program([part], scope)(point)[0])

    def faults(part: Tree, definition: str, is_zero_sought: bool = False) -> Iterator[Fault]:
        if isinstance(part, str) and part in scope.definitions:
            yield from faults(scope.definitions[part], part, is_zero_sought)
        if not isinstance(part, Call):
            return
        own, arguments = value(part), part.arguments
        if math.isfinite(own) and not (is_zero_sought and own == 0):
            return
        if part.operation == "where":
            arguments = (arguments[1] if value(arguments[0]) else arguments[2],)
        # A divisor may be zero only because something in it has overflowed.
        divides_by_zero = part.operation == "/" and value(arguments[1]) == 0
        for argument in arguments:
            yield from faults(argument, definition, divides_by_zero or own == 0)
        values = list(map(value, arguments))
        if not math.isfinite(own) and all(map(math.isfinite, values)):
            overflows = math.isinf(own) and 0 not in values
            what = "overflows" if overflows else "is undefined"
            yield Fault(definition, part, "divides by zero" if divides_by_zero else what)

    return next(faults(tree, ""), None)
