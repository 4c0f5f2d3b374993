"""Which candidate terms one species' equation needs, and whether the data can say.

PySINDy's optimisers propose sets of terms. Each set is then judged against the noise that it
would itself draw from the data, since a Laplacian draws far more than a reaction does.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from rdlab.results.exports.options import require
from rdlab.studies.inference.grid import UndecidedError

_KEPT = 4.0  # standard errors
_MOST_SHORT = 300  # sets of one size, up to which all are tried
_NEGLIGIBLE = 2e-3  # of the rate: sampling alone can feign a term that explains so little
_FAINTEST_SIGNAL = 60  # the rate over its noise, or a term of 7% of it could go unseen
_UNEXPLAINED, _SUSPECT = 0.04, 0.015  # of the rate, beyond its noise
_CLEAR = 4  # times its noise: an equation in which no column is so large tells nothing
_MOST_EQUATIONS = 1200
_REMEDY = "Give cleaner or denser data, a less regular start, or fewer terms."

Support = tuple[int, ...]  # the numbers of some terms


class Selected(NamedTuple):
    """By the number of each kept term."""

    coefficients: dict[int, float]
    errors: dict[int, float]
    doubt: str


class _Model(NamedTuple):
    """`misfit` is the sum of squares, of which noise alone gives about 1 for each equation."""

    coefficients: np.ndarray
    spread: np.ndarray  # of each equation's residual
    misfit: float


class _Regression:
    """The rate is the last of the columns, which are scaled to unit length."""

    def __init__(self, columns: np.ndarray, noises: np.ndarray) -> None:
        self.norms = np.linalg.norm(columns, axis=1) + 1e-300
        self._columns, self._noises = columns / self.norms[:, None], noises / self.norms[:, None]
        self._covariances = np.einsum("cie,cje->ije", self._noises, self._noises) / len(noises)
        self.count, self.everything = columns.shape[1], tuple(range(len(columns) - 1))
        self.model = cache(self._model)

    def _model(self, support: Support) -> _Model:
        """The weights depend on the coefficients, and those on the weights."""
        rows = [*support, -1]
        columns, covariances = self._columns[rows], self._covariances[np.ix_(rows, rows)]
        weights, tried = np.ones(self.count), []
        for noise_share in (0, 0, 1, 1, 1):
            # Noise in a column adds to its square, which would shrink its coefficient.
            products = (columns * weights) @ columns.T - noise_share * covariances @ weights
            coefficients = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], 1e-13)[0]
            factors = np.append(-coefficients, 1)
            variances = np.tensordot(np.outer(factors, factors), covariances)
            weights = 1 / np.maximum(variances, 1e-14)
            tried.append(_Model(coefficients, weights**-0.5, (factors @ columns) ** 2 @ weights))
        best = min(tried[1:], key=lambda model: model.misfit)
        return tried[-1] if tried[-1].misfit < 1.02 * best.misfit else best

    def excess(self, support: Support) -> float:
        """The misfit over what the noise explains."""
        return max(self.model(support).misfit / (self.count - len(support)), 1)

    def signal(self, support: Support) -> float:
        """The rate over its noise."""
        return float(np.linalg.norm(self._columns[-1] / self.model(support).spread))

    def errors(self, support: Support) -> np.ndarray:
        """Of the coefficients: the larger of what theory and the noisy copies give."""
        coefficients, spread, _ = self.model(support)
        columns, noises = self._columns[list(support)] / spread, self._noises[:, [*support, -1]]
        noise = self._covariances[np.ix_(support, support)] @ spread**-2
        values, vectors = np.linalg.eigh(columns @ columns.T - noise)
        inverse = vectors / np.maximum(abs(values), 1e-14 * values.max()) @ vectors.T
        moves = np.append(-coefficients, 1) @ noises / spread @ (inverse @ columns).T
        theory = (inverse @ columns @ columns.T @ inverse).diagonal() * self.excess(support)
        return np.sqrt(
            np.maximum(np.mean(moves**2, axis=0), np.maximum(theory, inverse.diagonal()))
        )

    def significances(self, support: Support) -> np.ndarray:
        return abs(self.model(support).coefficients) / self.errors(support)

    def proposals(self, allowed: Support, weighted_as: Support) -> set[Support]:
        pysindy, found = require("pysindy", "data"), set[Support]([()])
        scaled = (self._columns[[*allowed, -1]] / self.model(weighted_as).spread).T
        scaled /= np.linalg.norm(scaled, axis=0) + 1e-300
        optimisers = [pysindy.STLSQ(share, alpha=1e-10) for share in (0.01, 0.04, 0.15)]
        optimisers.append(pysindy.SSR(alpha=1e-10, max_iter=max(len(allowed) - 1, 1)))
        for optimiser in optimisers:
            # They warn of thresholds that leave no term, and refuse columns that are all zero.
            with warnings.catch_warnings(action="ignore"), suppress(ValueError, IndexError):
                history = optimiser.fit(scaled[:, :-1], scaled[:, -1:]).history_
                found |= {tuple(allowed[n] for n in np.flatnonzero(each)) for each in history}
        return found


def selected(name: str, terms: Sequence[str], columns: np.ndarray, noises: np.ndarray) -> Selected:
    """`columns` and `noises` are as in a `WeakSystem`, with this species' rate alone."""
    spreads = np.maximum(np.sqrt(np.mean(noises**2, axis=0)).T, 1e-7 * abs(columns).max(axis=1)).T
    is_noisy = noises.any(axis=(0, 2)) | ~noises.any()
    clarity = (abs(columns) / (spreads + 1e-300))[is_noisy].max(axis=0)
    telling = np.argsort(-clarity)[: min((clarity > _CLEAR).sum(), _MOST_EQUATIONS)]
    if len(telling) < len(terms) + 5:
        raise UndecidedError(
            f"Only {len(telling)} features of the data stand out from the noise, too few to "
            f"choose among {len(terms)} terms. {_REMEDY}"
        )
    regression = _Regression(columns[:, telling], noises[..., telling])
    support = _best(regression)
    doubts = _unexplained(name, regression, support), _rival(name, terms, regression, support)
    units = regression.norms[-1] / regression.norms[list(support)]
    figures = regression.model(support).coefficients, regression.errors(support)
    coefficients, errors = (dict(zip(support, (f * units).tolist(), strict=True)) for f in figures)
    return Selected(coefficients, errors, " ".join(filter(None, doubts)))


def _best(regression: _Regression) -> Support:
    """The least misfit, when each term has a price."""
    everything, price = regression.everything, _price(regression)

    def cost(support: Support) -> tuple[float, Support]:
        return regression.model(support).misfit + price * len(support), support

    def improved(best: Support) -> Support:
        while (better := min(_neighbours(best, everything), key=cost)) != best:
            best = better
        while len(best) > 1 and (significances := regression.significances(best)).min() < _KEPT:
            best = tuple(np.delete(best, significances.argmin()).tolist())
        return best

    starts = sorted({*regression.proposals(everything, everything), *_short(everything)}, key=cost)[
        :3
    ]
    return min(map(improved, starts), key=cost)


def _price(regression: _Regression) -> float:
    """Two sets of terms meet different noise, so their misfits differ by chance too."""
    everything = regression.everything
    chance = max(_KEPT**2, np.sqrt(regression.count)) * regression.excess(everything)
    return max(chance, (_NEGLIGIBLE * regression.signal(everything)) ** 2)


def _short(everything: Support) -> Iterator[Support]:
    """Greedy optimisers miss these where terms are much alike, as in a travelling wave."""
    for size in (size for size in (1, 2, 3) if math.comb(len(everything), size) <= _MOST_SHORT):
        yield from itertools.combinations(everything, size)


def _neighbours(support: Support, everything: Support) -> Iterator[Support]:
    """Itself, and with one term more, one less, or one exchanged."""
    for kept in ({*support} - {gone} for gone in (None, *support)):
        yield tuple(sorted(kept))
        yield from (tuple(sorted({*kept, new})) for new in everything)


def _unexplained(name: str, regression: _Regression, support: Support) -> str:
    """A doubt, if these terms leave a little of the rate. If they leave more, it is undecided."""
    signal = regression.signal(support)
    if signal**2 - regression.count < _FAINTEST_SIGNAL**2:
        raise UndecidedError(
            f"The change of {name} is too faint against the noise, so a term could be missed. "
            f"{_REMEDY}"
        )
    unexplained = np.sqrt(max(regression.model(support).misfit - 2 * regression.count, 0))
    doubt = (
        f"The best of these terms leave {unexplained / signal:.0%} of d{name}/dt unexplained, "
        "beyond the noise. Add other terms, or measure more densely."
    )
    if unexplained > _UNEXPLAINED * signal:
        raise UndecidedError(doubt)
    return doubt if unexplained > _SUSPECT * signal else ""


def _rival(name: str, terms: Sequence[str], regression: _Regression, support: Support) -> str:
    """Other terms that fit as well leave it undecided if they are as few, and else a doubt."""
    everything, rivals = regression.everything, set[Support]()
    rivals |= {each for each in _short(everything) if not {*each} >= {*support}}
    for gone in support:
        others = tuple(number for number in everything if number != gone)
        rivals |= {each for each in _neighbours(support, everything) if gone not in each}
        rivals |= regression.proposals(others, support) if others else set()
    misfit, price = regression.model(support).misfit, _price(regression)
    fitting = [
        rival
        for rival in rivals
        if (extra := max(len(rival) - len(support), 0)) <= 2
        and regression.model(rival).misfit < misfit + price / 2**extra
    ]
    if not fitting:
        return ""
    rival = min(fitting, key=lambda each: (len(each), regression.model(each).misfit))
    ours, theirs = (
        ", ".join(repr(terms[number]) for number in first if number not in second) or "nothing"
        for first, second in ((support, rival), (rival, support))
    )
    sentence = f"In the equation of {name}, the data cannot tell {ours} from {theirs}."
    if len(rival) <= len(support):
        raise UndecidedError(f"{sentence} {_REMEDY}")
    return f"{sentence} The shorter equation was taken. {_REMEDY}"
