"""A whole problem in the fragment of a URL: v=1&problem=TEXT&file.NAME=BYTES.

The problem file and each file that it names are deflated by zlib, in URL-safe base64 without
padding. A fragment may instead be preset=NAME.
"""

from __future__ import annotations

import base64
import zlib
from functools import lru_cache
from urllib.parse import parse_qsl, urlencode

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.live import visitor_limits
from rdlab.model import loading
from rdlab.model.problem import Problem
from rdlab.readers.files import decode as text_of

VERSION = "1"
_FILE = "file."
_LONGEST = 2_000_000  # characters: Chromium's limit for an address
_DAMAGED = "This link is damaged, perhaps cut short. Copy the whole of it again."


def encode(problem: Problem) -> str:
    return "".join(parts(problem))


def parts(problem: Problem, packed: tuple[str, dict[str, bytes]] | None = None) -> tuple[str, str]:
    """The fragment up to its files, and the rest, which is long and seldom changes.

    `packed` is the problem's text and files, if they are not to be as rdlab writes them.
    """
    text, files = packed or loading.pack(problem)
    head = urlencode({"v": VERSION, "problem": _squeezed(text.encode())})
    tail = _attached(tuple(files.items()))
    if len(head) + len(tail) > _LONGEST:
        raise ProblemError("The problem's files are too large for a link. Download it instead.")
    return head, tail


def decode(fragment: str) -> Problem | None:
    """None if the fragment is not about a problem. Nothing is read from the disk but presets."""
    entries = dict(parse_qsl(fragment.lstrip("#?")))
    if "preset" in entries:
        return loading.preset(entries["preset"][:80])
    if not entries.keys() & {"v", "problem"}:
        return None
    if entries.get("v", VERSION) != VERSION:
        raise ProblemError(
            f"This rdlab reads links of format {VERSION}, not {entries['v']!r:.20}. Upgrade rdlab."
        )
    if not entries.keys() >= {"v", "problem"}:
        raise ProblemError(_DAMAGED)
    room, files = int(limits.SERVED_UPLOAD.value * 1e6), {}
    for key, text in entries.items():
        if key == "problem" or key.startswith(_FILE):
            files[key] = _expanded(text, room)
            room -= len(files[key])
    source = files.pop("problem")
    return visitor_limits.read(
        source, {key.removeprefix(_FILE): data for key, data in files.items()}
    )


def problem_text(fragment: str) -> str:
    """The problem file as it was written, of a fragment that `decode` accepts. Empty if none."""
    entries = dict(parse_qsl(fragment.lstrip("#?")))
    if "preset" in entries or "problem" not in entries:
        return ""
    return text_of(_expanded(entries["problem"], int(limits.SERVED_UPLOAD.value * 1e6)))


@lru_cache(maxsize=8)
def _attached(files: tuple[tuple[str, bytes], ...]) -> str:
    return "".join("&" + urlencode({_FILE + name: _squeezed(data)}) for name, data in files)


def _squeezed(data: bytes) -> str:
    return base64.urlsafe_b64encode(zlib.compress(data)).decode().rstrip("=")


def _expanded(text: str, room: int) -> bytes:
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(base64.urlsafe_b64decode(text + "=="), room + 1)
    except (ValueError, zlib.error):
        raise ProblemError(_DAMAGED) from None
    if len(data) > room:
        raise ProblemError(
            f"This link holds more than {limits.SERVED_UPLOAD.value:g} MB. Use smaller files, "
            f"or raise the environment variable {limits.SERVED_UPLOAD.variable}."
        )
    if not inflater.eof:
        raise ProblemError(_DAMAGED)
    return data
