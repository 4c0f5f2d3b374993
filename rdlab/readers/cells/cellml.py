"""Myokit reads a CellML file, once its harmless slips are mended."""

from __future__ import annotations

import re
import warnings
from typing import Any

from rdlab.errors import ProblemError
from rdlab.readers.cells import slips
from rdlab.readers.cells.equations import CellEquations, listed
from rdlab.readers.cells.mmt import import_myokit, myokit_equations

_REFUSED = {
    "import": "It imports parts of other files. Give it flattened into one, as OpenCOR exports it.",
    "reset": "It has resets, by which a state jumps, and rdlab cannot honour those. Remove them; "
    "a [[stimulus]] can add a pulse instead.",
    "reaction": "It has <reaction> elements, which rdlab cannot read. Give a version of the model "
    "that is written as differential equations.",
}
_VARIABLE = re.compile(r'Variable\[@name="([^"]*)"\] in Component\[@name="([^"]*)"\]')


def cellml_equations(text: str) -> CellEquations:
    import_myokit()
    from lxml import etree

    # Myokit's own importer takes only a path, and would let an entity name another file.
    parser = etree.XMLParser(remove_comments=True, remove_pis=True, resolve_entities=False)
    root = etree.fromstring(text.encode(), parser)
    for tag, reason in _REFUSED.items():
        if slips.find_all(root, f".//{tag}"):
            raise ProblemError(reason)
    notes = slips.mend(root)
    model = _with_gaps_marked(root)
    with warnings.catch_warnings(record=True) as later:
        warnings.simplefilter("always")
        converted = model.myokit_model()
    unconverted = (re.search(r"conversion factor for (\S+),", str(r.message)) for r in later)
    if names := [found[1] for found in unconverted if found]:
        notes.append(f"connections of unlike units, taken one to one ({listed(names)})")
    return myokit_equations(converted)._replace(notes=tuple(notes))


def _with_gaps_marked(root: Any) -> Any:
    """Myokit takes 0 for a missing value, which is right for a stimulus and nothing else."""
    while True:
        model, remarks = _parse(root)
        lacking = _named_in(remarks, "No value set|[Nn]o initial value")
        lacking = {name for name in lacking if "stim" not in name.partition(".")[2].lower()}
        unconnected = _named_in(remarks, "is not connected")
        changes = [slips.make_local(root, unconnected), slips.mark_missing(root, lacking)]
        if not any(changes):
            if model is None:
                raise ValueError(remarks[0])
            return model


def _parse(root: Any) -> tuple[Any, list[str]]:
    """The model and what Myokit remarked on, or else None and why it refused."""
    from myokit.formats import cellml
    from myokit.formats.cellml import v1, v2

    version = v2 if root.tag.startswith(f"{{{cellml.NS_CELLML_2_0}}}") else v1
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            model = version.CellMLParser().parse(root)
            model.validate()
        except (version.CellMLParsingError, version.CellMLError) as error:
            return None, [str(error)]
    return model, [str(remark.message) for remark in remarks]


def _named_in(remarks: list[str], pattern: str) -> set[str]:
    matches = (_VARIABLE.search(remark) for remark in remarks if re.search(pattern, remark))
    return {f"{found[2]}.{found[1]}" for found in matches if found}


def read_cellml(file: Any) -> CellEquations:
    """Pickles of released problems name this function."""
    from rdlab.readers.cells.reading import read_equations

    return read_equations(file)
