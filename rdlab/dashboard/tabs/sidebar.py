"""The tabs. Only the open one is in the page and kept up to date."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rdlab.dashboard.widgets.components import TabList
from rdlab.dashboard.widgets.form import Form, area


class Sidebar:
    def __init__(self, tabs: Mapping[str, Sequence[Form]], wake: Callable[[], None]) -> None:
        self._usual = self._tabs = tabs
        self._wake = wake
        self._active, self._drawn = next(iter(tabs)), ""
        self._list = TabList(self._told, shown={"names": list(tabs), "active": self._active})
        self._forms = area("forms")
        self.layout = area("side", self._list, self._forms)

    def open_first(self) -> None:
        self._active = next(iter(self._tabs))

    def take_in(self, guests: Mapping[str, Sequence[Form]]) -> None:
        """Further tabs, for forms that have no room elsewhere."""
        self._tabs = {**self._usual, **guests}
        if self._active not in self._tabs:
            self.open_first()

    def refresh(self) -> bool:
        """True if there are new widgets."""
        rebuilt = False
        for name, forms in self._tabs.items():
            for form in forms:
                if name == self._active:
                    rebuilt |= form.refresh()
                else:
                    form.drop_if_outdated()
        self._list.show(names=list(self._tabs), active=self._active)
        if self._drawn != self._active:
            self._drawn, rebuilt = self._active, True
            self._forms.objects = [form.layout for form in self._tabs[self._active]]
        return rebuilt

    def _told(self, _: str, name: Any) -> None:
        if name in self._tabs:
            self._active = name
            self._wake()
