"""Growth against wavenumber at many places, and the lengths that follow from it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rdlab.model.terms.waves import Symbol
from rdlab.readers.meshes.indexing import number_rows

_WAVENUMBERS = 2 ** np.arange(0, 17, 0.25)  # times the domain's size
_MOST_KINDS = 48
_CARRIED = 0.01  # of the domain: a jump that moves needs a step for each element that it crosses
_MARGIN = 2  # the state is not uniform, and may be steeper than its waves


class Spectra:
    """`symbols` are those of several directions. Places that are much alike share a spectrum."""

    def __init__(self, symbols: Sequence[Symbol], extent: float) -> None:
        self._symbols, self._wavenumbers = symbols, _WAVENUMBERS / extent

    def instabilities(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fastest growth at each, and the highest wavenumber that still grows."""
        if not len(places):
            return np.zeros(0), np.zeros(0)
        rates, kinds = self._growth(places)
        growth = np.maximum(rates.max(axis=1), 0)
        # A species that does not diffuse may grow at any wavenumber; what matters is the gain.
        grows = rates > np.maximum(rates[:, -1:], 0) + 0.02 * growth[:, None]
        return growth[kinds], (1.1 * self._wavenumbers * grows).max(axis=1)[kinds]

    def shortest_length(self, rate: float, unsmoothed: float) -> float:
        """Of what outlasts the time 1/rate, and of the layers where two terms balance.

        Where nothing smooths the solution, it is `unsmoothed`.
        """
        rates, _ = self._growth(np.arange(len(self._symbols[0].local)))
        lasts = rates > np.minimum(rates[:, :1], 0) - max(rate, rates.max())
        lengths = [1 / (self._wavenumbers * lasts).max(initial=self._wavenumbers[0])]
        for capacities, local, drift, spread in self._symbols:
            own = [abs(array.diagonal(axis1=1, axis2=2)) for array in (spread, drift)]
            constraints = ~capacities.any(axis=0)
            screening = _least_ratio(abs(spread[:, constraints]), abs(local[:, constraints]))
            lengths += [max(_least_ratio(*own), unsmoothed / 10), screening**0.5]
        if any(symbol.drift.any() for symbol in self._symbols):
            unsmoothed = max(unsmoothed, _CARRIED / self._wavenumbers[0])
        least = unsmoothed if lasts[:, -1].any() else 0.0
        return max(min(lengths) / _MARGIN, least)

    def _growth(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(kind, wavenumber) in the direction of fastest growth, and the kind of each place."""
        columns = np.hstack([a[places].reshape(len(places), -1) for s in self._symbols for a in s])
        columns = columns[:, np.ptp(columns, axis=0) > 0]
        columns = np.hstack([columns / abs(columns).max(axis=0), np.zeros((len(places), 1))])
        for grades in (16, 8, 4, 2, 1):
            marks = number_rows(np.round(grades * columns))
            _, examples, kinds = np.unique(marks, return_index=True, return_inverse=True)
            if len(examples) <= _MOST_KINDS:
                break
        each = [symbol.at(places[examples]).growth(self._wavenumbers) for symbol in self._symbols]
        return np.max(each, axis=0), kinds


def _least_ratio(above: np.ndarray, below: np.ndarray) -> float:
    """Of the largest values over the places, among the entries that have both."""
    above, below = above.max(axis=0), below.max(axis=0)
    both = (above > 0) & (below > 0)
    return float((above[both] / below[both]).min(initial=np.inf))
