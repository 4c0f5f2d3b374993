"""A cache of one entry, for arguments that cannot be hashed."""

from __future__ import annotations

from typing import Any


class LastCall:
    """Keeps what `make` gave until its arguments change."""

    def __init__(self, make: Any) -> None:
        self._make = make
        self._kept: tuple[Any, Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        kept = self._kept  # which another thread may replace meanwhile
        if kept is None or kept[0] != arguments:
            kept = self._kept = arguments, self._make(*arguments)
        return kept[1]
