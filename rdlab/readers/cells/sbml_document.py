"""libSBML reads a document, and what rdlab cannot honour in it is refused by name."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

from rdlab.errors import ProblemError
from rdlab.readers.cells.equations import listed

_DEEPEST = 500  # libSBML recurses, and a deeper file could crash it
# libSBML's numbers for faults in metaids, SBO terms, annotations and notes.
_REMARKS = {*range(10307, 10310), *range(10401, 10405), *range(10801, 10806)}
# Of "distrib" only the random functions matter, and those are refused where they stand.
_HARMLESS_PACKAGES = ("comp", "distrib", "layout", "render", "groups", "fbc", "l3v2extendedmath")


def import_libsbml() -> Any:
    try:
        import libsbml
    except ImportError:
        message = 'This model needs libSBML. Run pip install ".[sbml]" in your clone of rdlab.'
        raise ProblemError(message) from None
    return libsbml


def read_document(text: str) -> tuple[Any, list[str]]:
    """With its submodels written out, and a phrase for each kind of slip that was passed over."""
    libsbml = import_libsbml()
    _check_xml(text)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    notes = _passed_over(document)
    if document.getModel() is None:
        raise ProblemError("It holds no model. Give an SBML file with one.")
    if document.getLevel() > 2 and document.isPackageEnabled("comp"):
        _flatten(document, libsbml)
    _check_supported(document.getModel())
    return document, notes


def _check_xml(text: str) -> None:
    depth = 0

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > _DEEPEST:
            raise ProblemError("Its elements are nested too deeply. Name parts of its formulas.")
        for key, value in attributes.items() if depth == 1 else ():
            package = re.search(r"/level3/version\d/(\w+)/.* required$", key)
            if package and value in ("true", "1") and package[1] not in _HARMLESS_PACKAGES:
                raise ProblemError(
                    f"It needs the SBML package '{package[1]}', which rdlab cannot honour. Give a "
                    "model of reactions and rules, in core SBML."
                )

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1

    def declare(*entity: Any) -> None:
        raise ProblemError("It declares XML entities, which could name other files. Remove them.")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = declare
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ProblemError(f"Its XML is damaged or cut short ({error}). Save it again.") from None


def _faults(document: Any) -> list[Any]:
    logged = map(document.getError, range(document.getNumErrors()))
    return [fault for fault in logged if fault.isError() or fault.isFatal()]


def _described(fault: Any) -> str:
    """libSBML quotes the rule first, and says last what broke it."""
    detail = fault.getMessage().strip().splitlines()[-1].strip()
    detail = "" if detail.startswith("Reference:") else detail
    return f"line {fault.getLine()}: {fault.getShortMessage().rstrip('.')}. {detail:.200}".strip()


def _passed_over(document: Any) -> list[str]:
    remarks, attributes = [], []
    for fault in _faults(document):
        absent = re.search(r"required attribute '(\w+)' is missing", fault.getMessage())
        if fault.getErrorId() in _REMARKS or fault.getPackage() in ("layout", "render", "groups"):
            remarks.append(f"line {fault.getLine()}")
        elif absent and absent[1] in ("constant", "reversible", "fast"):
            attributes.append(absent[1])
        else:
            raise ProblemError(f"It is not valid SBML, at {_described(fault)} Mend the file.")
    found = {"faults in its notes or diagrams": remarks, "missing attributes": attributes}
    return [f"{kind} ({listed(names)})" for kind, names in found.items() if names]


def _flatten(document: Any, libsbml: Any) -> None:
    if outside := list(document.getPlugin("comp").getListOfExternalModelDefinitions()):
        raise ProblemError(
            f"It takes submodels from other files: {listed(m.getSource() for m in outside)}. "
            "Give it flattened into one."
        )
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        faults = " ".join(map(_described, _faults(document)[-1:]))
        raise ProblemError(f"Its submodels cannot be joined. {faults} Give it flattened into one.")


def _check_supported(model: Any) -> None:
    events = [event for event in model.getListOfEvents() if event.getNumEventAssignments()]
    if events:
        names = (e.getId() or e.getName() or f"number {n}" for n, e in enumerate(events, 1))
        raise ProblemError(
            f"It has events ({listed(names)}), by which values jump, and rdlab cannot honour "
            "those. Remove them from the file. A [[stimulus]] can give a dose instead, and a "
            "definition such as where(t < 10, 1, 0) can switch a parameter."
        )
    rules = [rule for rule in model.getListOfRules() if rule.isAlgebraic() and rule.isSetMath()]
    if rules:
        raise ProblemError(
            f"It has algebraic rules ({listed('0 = ' + rule.getFormula() for rule in rules)}), "
            "which rdlab cannot honour. Solve each for its variable, as an assignment rule."
        )
    reactions = list(model.getListOfReactions())
    if fast := [r.getId() for r in reactions if r.isSetFast() and r.getFast()]:
        raise ProblemError(
            f"It has fast reactions ({listed(fast)}), always at equilibrium, which rdlab cannot "
            "honour. Set fast to false, and give them large rate constants."
        )
    lawless = [r for r in reactions if not (r.isSetKineticLaw() and r.getKineticLaw().isSetMath())]
    if lawless:
        raise ProblemError(
            f"It has reactions without a kinetic law ({listed(r.getId() for r in lawless)}), as "
            "pathway maps and flux-balance models do. Give a model with a rate for each reaction."
        )
