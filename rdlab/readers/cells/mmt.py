"""Myokit's models, from its own .mmt files or from CellML, become trees."""

from __future__ import annotations

import math
import warnings
from functools import reduce
from typing import Any

from rdlab.errors import ProblemError
from rdlab.formulas.tree import Tree, call
from rdlab.readers.cells.equations import MISSING, CellEquations

_OPERATIONS = {
    **{"Plus": "+", "Minus": "-", "Multiply": "*", "Divide": "/", "Power": "^"},
    **{"Less": "<", "LessEqual": "<=", "More": ">", "MoreEqual": ">="},
    **{"Equal": "==", "NotEqual": "!=", "PrefixMinus": "negative", "Remainder": "mod"},
    **{
        name: name.lower()
        for name in (
            *("And", "Or", "Not", "Abs", "Floor", "Ceil", "Sqrt", "Exp", "Log", "Log10"),
            *("Sin", "Cos", "Tan", "ASin", "ACos", "ATan"),
        )
    },
}
_DRIVES = ("pace", "diffusion_current")  # inputs from a simulation; ours has stimuli and diffusion
_AMPERE = 3  # its place among the exponents of a unit


def import_myokit() -> Any:
    try:
        import myokit
    except ImportError:
        message = 'This model needs Myokit. Run pip install ".[cell]" in your clone of rdlab.'
        raise ProblemError(message) from None
    except Exception as error:  # its import makes and reads a file of settings
        raise ProblemError(
            f"Myokit cannot start ({error!s:.200}). It keeps its settings in .config/myokit in "
            "your home folder. Set HOME (on Windows, USERPROFILE) to a folder that you can write."
        ) from None
    return myokit


def mmt_equations(text: str) -> CellEquations:
    """Of the [[model]] alone: its protocol is not used, and its script is never run."""
    myokit = import_myokit()
    with warnings.catch_warnings(action="ignore"):
        return myokit_equations(myokit.parse_model(myokit.split(text)[0]))


def myokit_equations(model: Any) -> CellEquations:
    """A value that is not finite counts as missing."""

    def name_of(variable: Any) -> str:
        return "t" if variable is model.time() else variable.qname()

    def convert(node: Any) -> Tree:
        kind = type(node).__name__
        if kind == "Number":
            return float(node.eval())
        if kind == "Name":
            return name_of(node.var())
        if kind == "Derivative":
            return convert(node.var().rhs())
        parts = [convert(part) for part in node]
        if kind == "PrefixPlus":
            return parts[0]
        if kind == "Quotient":
            return call("floor", call("/", *parts))
        if kind == "Log" and len(parts) == 2:
            return call("/", call("log", parts[0]), call("log", parts[1]))
        if kind in ("If", "Piecewise"):
            pieces = list(zip(parts[:-1:2], parts[1::2], strict=True))[::-1]
            return reduce(lambda rest, piece: call("where", *piece, rest), pieces, parts[-1])
        if kind not in _OPERATIONS:
            raise ProblemError(f"rdlab has no operation for {node.code():.80}. Write it otherwise.")
        return call(_OPERATIONS[kind], *parts)

    def value(variable: Any, formula: Any) -> Tree:
        if variable.binding() in _DRIVES:
            return 0.0
        if not formula.is_literal():
            return convert(formula)
        return float(formula.eval()) if math.isfinite(formula.eval()) else MISSING

    myokit = import_myokit()
    model.validate()
    states = list(model.states())
    everything = [v for v in model.variables(deep=True) if v is not model.time()]
    roles = {v.meta["oxmeta"]: v.qname() for v in everything if "oxmeta" in v.meta}
    if (labelled := model.label("membrane_potential")) is not None:
        roles["membrane_voltage"] = labelled.qname()
    unit = model.time().unit()
    timed = unit is not None and myokit.Unit.can_convert(unit, myokit.units.ms)
    return CellEquations(
        initial={v.qname(): value(v, v.initial_value()) for v in states},
        rates={v.qname(): convert(v.rhs()) for v in states},
        variables={v.qname(): value(v, v.rhs()) for v in everything if not v.is_state()},
        units={v.qname(): str(v.unit() or "").replace("[1]", "") for v in everything},
        roles=roles,
        millisecond=1e-3 / unit.multiplier() if timed else 1.0,
        not_electric=frozenset(v.qname() for v in states if not _may_be_electric(v.unit())),
    )


def _may_be_electric(unit: Any) -> bool:
    """Simple models of excitation have a voltage without a unit."""
    return unit is None or not any(unit.exponents()) or unit.exponents()[_AMPERE] != 0
