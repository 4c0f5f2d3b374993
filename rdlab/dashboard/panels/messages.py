"""Plain data with arrays in it, as one message: a length, JSON, and the arrays' bytes.

In the JSON an array is {"array": type, "at": offset after the JSON, "count": entries}.
"""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

_ALIGNMENT = 8  # a browser reads numbers in place only at such offsets


def packed(content: dict[str, Any]) -> bytes:
    arrays = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [plain(entry) for entry in value]
        if isinstance(value, np.ndarray):
            place = {"array": value.dtype.str[1:], "at": len(arrays), "count": value.size}
            arrays.extend(value.tobytes() + bytes(-value.nbytes % _ALIGNMENT))
            return place
        value = value.item() if isinstance(value, np.generic) else value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    text = json.dumps(plain(content), separators=(",", ":")).encode()
    text += b" " * (-(4 + len(text)) % _ALIGNMENT)
    return len(text).to_bytes(4, "little") + text + arrays
