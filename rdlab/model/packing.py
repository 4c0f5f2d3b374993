"""A problem as the text of its file, with the files that the text names."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import tomli_w

from rdlab.errors import ProblemError
from rdlab.model.initial import placeholder
from rdlab.readers.attachments import File, digest
from rdlab.readers.files import replacing

if TYPE_CHECKING:
    from rdlab.model.problem import Problem

FORMAT = 1


def pack(problem: Problem, strict: bool = True) -> tuple[str, dict[str, bytes]]:
    """Text and files such that `loads(*pack(problem)) == problem`.

    The exception is a Netgen geometry, which comes back as a file of the same mesh.
    A Python function cannot be kept. Unless `strict`, a placeholder takes its place: the problem
    then loads, and raises `ProblemError` only when that initial data is evaluated.
    """
    files: dict[str, bytes] = {}
    return to_toml(problem, lambda file: _place(file, [], files, None), strict), files


def save(problem: Problem, path: Path) -> None:
    """The files that the problem names are put beside it. None of them replaces another file."""
    files: dict[str, bytes] = {}

    def place(file: File) -> str:
        written = PurePosixPath(file.replace("\\", "/"))
        there = not written.is_absolute() and _holds(path.parent / written, file.content)
        return _place(file, [written] if there else [], files, path.parent)

    text = to_toml(problem, place)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
        for name, content in files.items():
            target = path.parent / name
            if not target.exists():
                target.parent.mkdir(exist_ok=True)
                with replacing(target) as copy:
                    copy.write_bytes(content)


def to_toml(problem: Problem, name: Callable[[File], str] = str, strict: bool = True) -> str:
    entries = problem.to_dict()
    if problem.domain.geometry:
        kept = {k: v for k, v in entries["domain"].items() if k not in ("geometry", "h")}
        entries["domain"] = {"file": problem.domain.mesh_file, **kept}

    def written(value: Any, key: str) -> Any:
        if isinstance(value, Mapping):
            return {part: written(item, f"{key}.{part}") for part, item in value.items()}
        if callable(value) and strict:
            raise ProblemError(
                f"A file cannot keep {placeholder(value)}. Write it as an expression, or give "
                "its values as a NumPy image.",
                key[1:],
            )
        if callable(value):
            return placeholder(value)
        return name(value) if isinstance(value, File) else value

    return tomli_w.dumps({"format": FORMAT, **written(entries, "")})


def _place(
    file: File, preferred: list[PurePosixPath], files: dict[str, bytes], folder: Path | None
) -> str:
    """Add the file and its companions to `files`, under the first name that no other has."""
    contents = {file.base_name: file.content, **file.companions}
    own_folder = PurePosixPath(f"files-{digest(b''.join(contents.values()))}")
    for parent in (*(path.parent for path in preferred), PurePosixPath(), own_folder):
        wanted = {str(parent / name): content for name, content in contents.items()}
        if all(
            files.get(name, content) == content
            and not (
                folder and os.path.lexists(folder / name) and not _holds(folder / name, content)
            )
            for name, content in wanted.items()
        ):
            files.update(wanted)
            return str(parent / file.base_name)
    raise ProblemError(f"Another file is in the way of '{file}' in '{own_folder}'. Remove it.")


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False
