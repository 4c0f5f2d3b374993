"""Problems from files, from text and from the presets."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from rdlab.errors import ProblemError, suggest
from rdlab.model.packing import FORMAT, pack
from rdlab.model.problem import Problem
from rdlab.readers.attachments import Source, reading_from
from rdlab.readers.files import decode, read_bytes

__all__ = ["load", "loads", "pack", "preset", "presets"]

_PRESETS = Path(__file__).parent / "presets"
_ADVICE = (
    ("[\u2018\u2019\u201c\u201d\u201e]", 'Use straight quotes (").'),
    ("[\u00a0\u202f]", "Replace each no-break space with an ordinary one."),
    (r'^[^"]*=[^"]*[\u2212\u2013]|= *[\u2212\u2013]', "Type the minus sign as -."),
    (r"=\s*-?\d+,\d", "Write decimals with a point."),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "Write a digit on each side of a decimal point."),
    (r"\\", "Write a path with /, or put the text in single quotes."),
    (r"^[^=]*[^\x00-\x7f][^=]*(=|\]$)", "Put a name that has Greek or accented letters in quotes."),
    ("", "Expressions and other text go in quotes, and each key may appear once."),
)


def presets() -> list[str]:
    """The names of the problems that come with rdlab."""
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def preset(name: str) -> Problem:
    """The preset of this name."""
    if name not in presets():
        raise ProblemError(f"There is no preset {name!r}. {suggest(name, presets())}")
    # Made again, so that a file named in `replace` is not looked for among the presets.
    return Problem(**load(_PRESETS / f"{name}.toml").to_dict())


def load(path: str | os.PathLike[str]) -> Problem:
    """The problem in a TOML file. The files that it names are relative to it."""
    if path in presets() and not Path(path).exists():
        raise ProblemError(f"There is no file '{path}'. For the preset, use rd.preset('{path}').")
    return _parse(decode(read_bytes(Path(path))), Source(Path(path).absolute().parent))


def loads(text: str | bytes, files: Mapping[str, bytes] | None = None) -> Problem:
    """The problem in the text of a TOML file.

    Given `files`, neither it nor any problem made from it by `replace` reads from the disk.
    """
    text = decode(text if isinstance(text, bytes) else text.encode(errors="replace"))
    return _parse(text, Source(files=None if files is None else dict(files)))


def _parse(text: str, source: Source) -> Problem:
    try:
        entries = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ProblemError(_toml_advice(text, str(error))) from None
    version = entries.pop("format", FORMAT)
    if version != FORMAT:
        message = f"This rdlab reads format {FORMAT}, not {version!r}. Upgrade rdlab."
        raise ProblemError(message, "format")
    with reading_from(source):
        return Problem(**entries)


def _toml_advice(text: str, fault: str) -> str:
    place = re.search(r"line (\d+)", fault)
    line = text.split("\n")[int(place[1]) - 1][:120] if place else ""
    advice = next(advice for pattern, advice in _ADVICE if re.search(pattern, line))
    return f"This is not valid TOML: {fault}{f', in {line!r}' if line else ''}. {advice}"
