"""Files that a visitor uploads, as changes to a problem."""

from __future__ import annotations

import base64
import re
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

from rdlab import limits
from rdlab.dashboard.models import editing
from rdlab.errors import ProblemError
from rdlab.model.domain import Domain
from rdlab.model.problem import Problem
from rdlab.model.traced import tracing
from rdlab.readers import pictures
from rdlab.readers.attachments import File, Source, attach, base_name, reading_from
from rdlab.readers.meshes.reading import companions

Files = Mapping[str, bytes]


def received(sent: Mapping[str, Any]) -> dict[str, bytes]:
    """From what static/upload.js sends."""
    limits.SERVED_UPLOAD.check(sent["size"] / 1e6, "", "Use smaller files")
    return {base_name(name): base64.b64decode(content) for name, content in sent["files"]}


def with_initial_data(problem: Problem, files: Files, species: str) -> Problem:
    return editing.edited(problem, {f"species.{species}.initial": _only(files)}, [])


def with_field(problem: Problem, files: Files, name: str) -> Problem:
    """It takes the place of a slider or a definition of that name. By default it has the file's."""
    file = _only(files)
    name = name.strip() or "_".join(re.findall(r"\w+", PurePosixPath(file).stem))
    if not name.isidentifier():
        raise ProblemError("Type a name for the field: a letter followed by letters, digits or _.")
    settings = {f"fields.{name}": file, f"parameters.{name}": None, f"definitions.{name}": None}
    return editing.retitled(problem, problem.replace(settings))


def with_shape(problem: Problem, files: Files) -> Problem:
    """From a picture, or a mesh in one or more files. Conditions on walls that it lacks go."""
    domain = _picture_over(problem, files) or {"file": _mesh(files)}
    walls = (*Domain(**domain).boundary_names, "all")
    settings: dict[str, Any] = {"domain": domain, "front": None}
    for name, species in problem.species.items():
        kept = {side: wall for side, wall in species.boundary.items() if side in walls}
        settings |= {f"species.{name}.boundary": kept or None, f"species.{name}.exact": None}
    return editing.edited(problem, settings, [])


def _picture_over(problem: Problem, files: Files) -> dict[str, Any] | None:
    """As wide as the old domain and about its middle, where the initial data still make sense."""
    if len(files) > 1 or not pictures.is_picture(file := _only(files)):
        return None
    x, y = [*problem.domain.bounds.tolist(), [0, 0]][:2]
    middle, half = sum(y) / 2, (x[1] - x[0]) * file.derive(tracing.aspect) / 2
    return {"shape": "image", "image": file, "x": x, "y": [middle - half, middle + half]}


def _mesh(files: Files) -> File:
    name = max(files, key=lambda name: len(companions(name, files[name])))
    with reading_from(Source(files=files)):
        return attach(name, companions)


def _only(files: Files) -> File:
    if len(files) != 1:
        raise ProblemError("Choose one file: a picture or a table.")
    return File(*next(iter(files.items())))
