"""A model's format is told by its content, since databases call every file .xml."""

from __future__ import annotations

import re
from collections.abc import Callable

from rdlab.errors import ProblemError
from rdlab.readers.attachments import File
from rdlab.readers.cells.cellml import cellml_equations
from rdlab.readers.cells.equations import CellEquations, inputs_of
from rdlab.readers.cells.mmt import mmt_equations
from rdlab.readers.cells.sbml import sbml_equations
from rdlab.readers.files import decode, without_declaration

_BY_ROOT = {"model": ("CellML", cellml_equations), "sbml": ("SBML", sbml_equations)}
_OTHER_ROOTS = {
    "html": "It is a web page. Save the model's own file, by the page's download link.",
    "sedML": "It is SED-ML, which describes a simulation. Give the model that it names.",
}
_ARCHIVES = (b"PK\x03\x04", b"\x1f\x8b")


def read_equations(file: File) -> CellEquations:
    kind = "cell"
    try:
        if file.content.startswith(_ARCHIVES):
            raise ProblemError("It is an archive. Unpack it, and give the model inside.")
        text = without_declaration(decode(file.content))
        kind, read = _format(text)
        equations = read(text)
        if not equations.rates:
            message = "It has no differential equations. Give a model that changes in time."
            raise ProblemError(message)
        inputs_of(equations.variables)
        return equations
    except ProblemError as error:
        raise ProblemError(f"Cannot use '{file}'. {error.reason}") from None
    except Exception as error:  # a damaged file makes the parsers raise anything at all
        raise ProblemError(
            f"Cannot read '{file}': {error!s:.300} Give a valid {kind} model."
        ) from None


def _format(text: str) -> tuple[str, Callable[[str], CellEquations]]:
    if not text.lstrip().startswith("<"):
        if re.search(r"^\[\[model\]\]", text, re.MULTILINE):
            return "Myokit", mmt_equations
        root = ""
    else:
        tags = re.finditer(r"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?(\w+)", text, re.DOTALL)
        root = next((tag[1] for tag in tags if tag[1]), "")
    if root not in _BY_ROOT:
        unknown = "It is not a valid CellML, SBML or Myokit (.mmt) model. Give one of those."
        raise ProblemError(_OTHER_ROOTS.get(root, unknown))
    return _BY_ROOT[root]
