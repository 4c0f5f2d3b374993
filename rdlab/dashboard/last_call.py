"""A cache of one entry, for arguments that cannot be hashed."""

from __future__ import annotations

from typing import Any


class LastCall:
    """Keeps what `make` gave until its arguments change."""

    def __init__(self, make: Any) -> None:
        self._make = make
        self._kept: tuple[Any, Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._kept is None or self._kept[0] != arguments:
            self._kept = arguments, self._make(*arguments)
        return self._kept[1]
