"""PNG, JPEG and other pictures become arrays of shades, as a viewer shows them."""

from __future__ import annotations

import io
import warnings
from typing import Any

import numpy as np

from rdlab import limits
from rdlab.errors import ProblemError, suggest
from rdlab.readers.attachments import File

SUFFIXES = (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp")
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP")  # Pillow would run programs for others
_MARKS = (b"\x89PNG", b"\xff\xd8\xff")
_LUMA = (0.299, 0.587, 0.114)  # as in ITU-R BT.601
_CHANNELS = ("red", "green", "blue", "alpha")
_LONGEST = 2048  # pixels along a side; a larger picture is averaged down


def is_picture(file: File) -> bool:
    return file.lower().endswith(SUFFIXES) or file.content.startswith(_MARKS)


def of_array(pixels: np.ndarray) -> Any:
    """A Pillow image of grey or colours, as `imshow` takes them. True is black."""
    from PIL import Image

    is_picture = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in (3, 4))
    if not (
        is_picture and pixels.size and pixels.dtype.kind in "biuf" and np.isfinite(pixels).all()
    ):
        found = f"{pixels.dtype} of shape {pixels.shape}"
        raise ProblemError(f"The array holds {found}. Give rows of finite shades or colours.")
    values = (~pixels if pixels.dtype == bool else pixels).astype(float)
    low, high = (
        min(values.min(), 0),
        max(values.max(), 255 if values.max() > 1 and pixels.dtype == np.uint8 else 1),
    )
    return Image.fromarray(np.round(255 * (values - low) / (high - low)).astype(np.uint8))


def picture_file(image: Any) -> File:
    """Of a Pillow image."""
    from PIL import ImageOps

    buffer, is_deep = io.BytesIO(), image.mode in ("F", "I", "CMYK")
    try:
        ImageOps.exif_transpose(image).save(buffer, "TIFF" if is_deep else "PNG")
    except (OSError, ValueError):
        raise ProblemError("This image cannot be saved. Use image.convert('RGB').") from None
    return File.made("picture", ".tif" if is_deep else ".png", buffer.getvalue())


def shades(file: File, channel: str = "") -> np.ndarray:
    """(row, column), from 0 for black to 1 for white. What is transparent lies on white."""
    if channel not in ("", *_CHANNELS):
        raise ProblemError(
            f"A picture has no column {channel!r:.40}. {suggest(channel, _CHANNELS)}"
        )
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image: Any = Image.open(io.BytesIO(file.content), formats=_FORMATS)
            limits.FILE_SIZE.check(1e-5 * image.width * image.height, "", "Use a smaller picture")
            return _shades(ImageOps.exif_transpose(image), channel)
    except ProblemError:
        raise
    except Image.DecompressionBombError:
        raise ProblemError(f"'{file}' has too many pixels. Use a smaller picture.") from None
    except Exception:  # a damaged file makes a decoder raise anything at all
        message = f"'{file}' is not a whole picture. Save it again, as PNG or JPEG."
        raise ProblemError(message) from None


def _shades(image: Any, channel: str) -> np.ndarray:
    from PIL import Image

    scale = _LONGEST / max(*image.size, _LONGEST)
    size = [max(round(side * scale), 1) for side in image.size]
    if image.mode[0] in "IF":  # grey, in 16 bits or as numbers that are kept as they are
        deep = Image.fromarray(np.asarray(image, np.float32)).resize(size, Image.Resampling.BOX)
        values = np.asarray(deep, float) / (1 if image.mode == "F" else 65535)
        if not np.isfinite(values).all():
            raise ProblemError("The picture has pixels that are NaN or infinite. Fill them.")
        return np.ones(values.shape) if channel == "alpha" else values
    colours = np.asarray(image.convert("RGBA").resize(size, Image.Resampling.BOX))
    opacity = colours[..., 3] / 255
    if channel == "alpha":
        return opacity
    own = colours[..., _CHANNELS.index(channel)] if channel else colours[..., :3] @ _LUMA
    return (own / 255 * opacity + (1 - opacity)).round(12)
