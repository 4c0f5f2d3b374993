"""Myokit reads a CellML file, and its equations become trees."""

from __future__ import annotations

import re
import warnings
from functools import reduce
from typing import Any, NamedTuple

from rdlab.errors import ProblemError
from rdlab.formulas.tree import Tree, call
from rdlab.readers.attachments import File
from rdlab.readers.files import decode, without_declaration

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


class CellEquations(NamedTuple):
    """Every name is "component.variable", except that time is "t"."""

    initial: dict[str, float]
    rates: dict[str, Tree]
    variables: dict[str, Tree]  # a constant is a float
    units: dict[str, str]
    roles: dict[str, str]  # annotation: name
    millisecond: float  # in the model's unit of time


def read_cellml(file: File) -> CellEquations:
    try:
        import myokit
    except ImportError:
        message = 'Cell models need Myokit. Run pip install ".[cell]" in your clone of rdlab.'
        raise ProblemError(message) from None
    except Exception as error:  # its import makes and reads a file of settings
        raise ProblemError(
            f"Myokit cannot start ({error!s:.200}). It keeps its settings in .config/myokit in "
            "your home folder. Set HOME (on Windows, USERPROFILE) to a folder that you can write."
        ) from None
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            model = _parse(without_declaration(decode(file.content)))
        _check_values([str(remark.message) for remark in remarks])
        model.validate()
        return _equations(model, myokit)
    except ProblemError as error:
        raise ProblemError(f"Cannot use '{file}'. {error.reason}") from None
    except Exception as error:  # a damaged file makes the parsers raise anything at all
        raise ProblemError(
            f"Cannot read '{file}': {error!s:.300} Give a valid CellML model in one file, "
            "without imports."
        ) from None


def _parse(text: str) -> Any:
    from lxml import etree
    from myokit.formats import cellml
    from myokit.formats.cellml import v1, v2

    # Myokit's own importer takes only a path, and would let an entity name another file.
    parser = etree.XMLParser(remove_comments=True, remove_pis=True, resolve_entities=False)
    root = etree.fromstring(text.encode(), parser)
    version = v2 if etree.QName(root).namespace == cellml.NS_CELLML_2_0 else v1
    model = version.CellMLParser().parse(root)
    model.validate()
    return model.myokit_model()


def _check_values(remarks: list[str]) -> None:
    """Myokit only warns of a missing value, and takes 0: right for a stimulus and nothing else."""
    for remark in remarks:
        missing = re.search("No value set|has no initial value|is not connected", remark)
        if missing and not re.search(r'^[^\]]*Variable\[@name="[^"]*(?i:stim)', remark):
            raise ProblemError(f"{remark} Give it a value in the file.")


def _equations(model: Any, myokit: Any) -> CellEquations:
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
        return call(_OPERATIONS[kind], *parts)

    states = list(model.states())
    if not states:
        raise ProblemError("It has no differential equations. Give a model that changes in time.")
    everything = [v for v in model.variables(deep=True) if v is not model.time()]
    roles = {v.meta["oxmeta"]: v.qname() for v in everything if "oxmeta" in v.meta}
    unit = model.time().unit()
    timed = unit is not None and myokit.Unit.can_convert(unit, myokit.units.ms)
    return CellEquations(
        initial=dict(zip(map(name_of, states), model.initial_values(True), strict=True)),
        rates={v.qname(): convert(v.rhs()) for v in states},
        variables={
            v.qname(): float(v.rhs().eval()) if v.is_literal() else convert(v.rhs())
            for v in everything
            if not v.is_state()
        },
        units={v.qname(): str(v.unit() or "").replace("[1]", "") for v in everything},
        roles=roles,
        millisecond=1e-3 / unit.multiplier() if timed else 1.0,
    )
