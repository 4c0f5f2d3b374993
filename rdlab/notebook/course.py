"""The course of notebooks, copied out of the package for a user to edit."""

from __future__ import annotations

import os
from pathlib import Path

from rdlab.errors import ProblemError

_PACKAGE = Path(__file__).resolve().parents[1]


def course_files() -> list[Path]:
    """A wheel holds them inside the package, and a clone beside it."""
    for folder in (_PACKAGE / "notebooks", _PACKAGE.parent / "notebooks"):
        if files := sorted(folder.glob("[0-9][0-9]-*.ipynb")):
            return files
    raise ProblemError("This installation has no notebooks. Install rdlab again from a clone.")


def copy_notebooks(directory: str | os.PathLike[str]) -> tuple[list[Path], list[Path]]:
    """The files copied, and those kept because they were there already."""
    folder = Path(directory).expanduser()
    copied: list[Path] = []
    kept: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in course_files():
            target = folder / source.name
            (copied if _create(target, source.read_bytes()) else kept).append(target)
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        message = f"Cannot write the notebooks to '{folder}': {reason}. Name another folder."
        raise ProblemError(message) from None
    return copied, kept


def _create(target: Path, content: bytes) -> bool:
    try:
        with target.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    except OSError:
        target.unlink(missing_ok=True)  # half a copy would later pass for the user's own
        raise
    return True
