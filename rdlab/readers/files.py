"""Reading text as people save it, and writing without risking what is there."""

from __future__ import annotations

import codecs
import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rdlab import limits
from rdlab.errors import ProblemError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGE = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.IGNORECASE)


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():  # a device may never end
            raise ProblemError(f"Cannot read '{path}': it is not a file. Check the path.")
        limits.FILE_SIZE.check(path.stat().st_size / 1e6, "", f"Use a smaller file than '{path}'")
        return path.read_bytes()
    except ProblemError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ProblemError(f"Cannot read '{path}': {reason}. Check the path.") from None


def decode(content: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, with any line ends.

    A legacy code page is used only where an XML file declares it, and is never guessed.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    elif declared := _CODE_PAGE.match(content):
        encoding = declared[1].decode()
    try:
        text = content.decode(encoding)
    except LookupError:
        raise ProblemError(f"The encoding {encoding} is unknown. Save the file as UTF-8.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ProblemError(
            f"Line {line} has the byte 0x{content[error.start]:02x}, which is not Unicode text. "
            "Save the file as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_leniently(content: bytes) -> str:
    """For files of numbers. Legacy code pages all agree on digits, so only a name can suffer."""
    try:
        return decode(content)
    except ProblemError:
        return content.decode("cp1252", "replace").replace("\r\n", "\n").replace("\r", "\n")


def without_declaration(text: str) -> str:
    """Once XML is decoded, the encoding that it declares no longer holds."""
    return re.sub(r"\A\s*<\?xml[^>]*\?>", "", text)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft beside `path` that takes its place only once it is whole."""
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield draft
        move_into_place(draft, path)
    except OSError as error:
        reason = error.strerror or error
        raise ProblemError(f"Cannot write '{path}': {reason}. Choose another place.") from None
    finally:
        if draft.exists():
            draft.unlink()


def move_into_place(draft: Path, path: Path) -> None:
    """After a power cut, `path` is the old file or the whole of the new one."""
    with draft.open("r+b") as file:  # Windows syncs only what may be written
        sync(file.fileno())
    draft.replace(path)
    with suppress(OSError):  # Windows opens no folder, and some file systems sync none
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            sync(folder)
        finally:
            os.close(folder)


def sync(descriptor: int) -> None:
    """Wait until what was written is on the disk."""
    if sys.platform == "darwin":  # its fsync leaves the data in the drive's cache
        import fcntl

        with suppress(OSError):  # a network drive has only fsync
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)
