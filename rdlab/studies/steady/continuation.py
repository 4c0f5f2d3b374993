"""Pseudo-arclength continuation: steps along a branch, and the special points within each step."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

from rdlab.space.coupled.newton import NotConvergedError
from rdlab.studies.steady.newton import Corrector, Plane, newton
from rdlab.studies.steady.search import Search
from rdlab.studies.steady.spectrum import Spectrum, spectrum_of
from rdlab.studies.steady.system import Point, SteadySystem

# Lengths are in shares of the span of the parameter and of the species' sizes.
_FIRST, _LONGEST, _SHORTEST = 0.02, 0.06, 1e-6
_TELLING = 2e-3  # below this length, modes that change are not looked at more closely
_STRAIGHT, _BENT = 0.995, 0.96  # cosines between two tangents
_MOST_GROWTH = 30  # of the unknowns, over those of the first point


class Station(NamedTuple):
    """A steady state on the branch, and the way on from it."""

    system: SteadySystem
    point: Point
    tangent: Point
    spectrum: Spectrum
    kind: str = ""
    crossing: int = 0  # the number of the eigenvalue that makes it special


class EndOfBranchError(Exception):
    """The branch cannot be followed any farther. The message says why."""


class Continuation:
    def __init__(self, search: Search, system: SteadySystem) -> None:
        self._search, self._system, self._totals = search, system, search.totals
        self._low, self._high = sorted(system.values)
        self._span, self._most_unknowns = self._high - self._low, max(system.layout.size, 500)
        self._most_unknowns *= _MOST_GROWTH
        self._scales = np.zeros(len(system.sizes))

    def from_end(self, point: Point, spectrum: Spectrum) -> Iterator[Station]:
        """From the first end of the span, towards the other."""
        system = self._system
        inwards = Plane(np.zeros(len(point.vector)), 1 / (system.values[1] - system.values[0]))
        try:
            tangent = Corrector(system, point, self._totals, inwards).tangent()
        except np.linalg.LinAlgError:
            tangent = Point(np.zeros(len(point.vector)), 1 / inwards.across_value)
        self._widen(point.vector)
        gains = self._norms(tangent.vector)
        is_coming = (self._scales == 0) & (gains > 1e-5 * self._scales.max())
        self._scales[is_coming] = gains[is_coming]
        first = Station(system, point, self._unit(tangent), spectrum)
        yield first
        yield from self._onwards(first, _FIRST)

    def from_branch_point(self, station: Station, shape: np.ndarray) -> Iterator[Station]:
        """Along the branch that crosses there, which leaves with this shape."""
        yield station
        self._widen(station.point.vector)
        is_absent, norms = self._scales == 0, self._norms(shape)
        self._scales[is_absent] = norms[is_absent]
        old, new = self._unit(station.tangent), Point(shape, 0.0)
        overlap = self._dot(old, new)
        across = self._unit(new.plus(-overlap, old))
        first, length = self._first_across(station._replace(tangent=across))
        self._scales[is_absent] *= length / _FIRST
        self._widen(first.point.vector)
        first = first._replace(tangent=self._unit(first.tangent))
        yield first
        yield from self._onwards(first, _FIRST)

    def _first_across(self, station: Station) -> tuple[Station, float]:
        """At an amplitude that moves the parameter a little, whatever the species' units."""
        length, best = _FIRST, None
        for _ in range(16):
            try:
                point, tangent = self._corrected(station, length)
                moved = abs(point.value - station.point.value) / self._span
            except NotConvergedError:
                moved = np.inf
            if moved < 0.01:
                best = point, tangent, length
            if best and moved > 1e-5:
                break
            length *= 4 if best else 0.25
        if best is None:
            raise EndOfBranchError("no other branch was found beside this point")
        if moved <= 1e-5:  # a linear equation: all amplitudes are steady at this one value
            best = *self._corrected(station, _FIRST), _FIRST
        return self._station(*best[:2]), best[2]

    def _onwards(self, here: Station, length: float) -> Iterator[Station]:
        while True:
            if length < _SHORTEST:
                raise EndOfBranchError("Newton's method fails there, however short the step")
            try:
                there, is_last = self._step(here, length)
                turn = self._dot(here.tangent, there.tangent)
                if turn < _BENT or (length > _TELLING and not self._have_like_modes(here, there)):
                    raise NotConvergedError
                if finer := self._search.refiner.finer(self._system, there.point, there.spectrum):
                    if finer.size > self._most_unknowns:
                        raise EndOfBranchError("its states need ever more elements")
                    here = self._moved(here, self._system.on(finer))
                    continue
                special = self._special_points(here, there)
            except NotConvergedError:
                length /= 2
                continue
            if doubt := self._search.refiner.doubt(self._system, there.point):
                raise EndOfBranchError(f"the mesh is too coarse beyond it. {doubt[:-1]}")
            yield from special
            if special and special[-1].kind == "branch" and self._turns(here, there):
                return  # it has met the branch that it came from; beyond lies its mirror image
            yield there
            if is_last or self._is_running_off(there):
                return
            self._widen(there.point.vector)
            here = there._replace(tangent=self._unit(there.tangent))
            length = min(length * (1.5 if turn > _STRAIGHT else 1), _LONGEST)

    def _step(self, here: Station, length: float) -> tuple[Station, bool]:
        """The last one lands on an end of the span."""
        ahead = here.point.value + length * here.tangent.value
        if self._low <= ahead <= self._high:
            point, tangent = self._corrected(here, length)
            if self._low <= point.value <= self._high:
                return self._station(point, tangent), False
            ahead = point.value
        end = min(max(ahead, self._low), self._high)
        length *= (end - here.point.value) / (ahead - here.point.value)
        guess = Point(here.point.vector + length * here.tangent.vector, end)
        point = newton(self._system, guess, self._totals, most=8)[0]
        self._check_near(point, guess, length)
        with suppress(np.linalg.LinAlgError):
            corrector = Corrector(self._system, point, self._totals, self._plane(here.tangent))
            return self._station(point, self._unit(corrector.tangent())), True
        raise NotConvergedError

    def _corrected(
        self, here: Station, length: float, guess: Point | None = None
    ) -> tuple[Point, Point]:
        """The point so far along the tangent, and its own tangent."""
        guess = guess or here.point.plus(length, here.tangent)
        point, corrector = newton(self._system, guess, self._totals, self._plane(here.tangent), 8)
        return point, self._unit(corrector.tangent())

    def _check_near(self, point: Point, guess: Point, length: float) -> None:
        miss = point.plus(-1, guess)
        if self._dot(miss, miss) > max(length, 1e-4) ** 2:
            raise NotConvergedError

    def _station(self, point: Point, tangent: Point) -> Station:
        return Station(self._system, point, tangent, spectrum_of(self._system, point))

    def _moved(self, here: Station, system: SteadySystem) -> Station:
        coarse, self._system = self._system, system
        point, tangent = (p._replace(vector=system.adopted(coarse, p.vector)) for p in here[1:3])
        try:
            return self._station(*self._corrected(here._replace(point=point, tangent=tangent), 0))
        except NotConvergedError:
            raise EndOfBranchError("the state was lost on a finer mesh") from None

    def _special_points(self, here: Station, there: Station) -> list[Station]:
        """In their order along the step."""
        step = _Step(self, here, there)
        counts = sorted(station.spectrum.unstable for station in (here, there))
        found: dict[float, Station] = {}
        number = counts[0]
        if self._turns(here, there) and counts[0] == counts[1]:
            return [step.turning_point()]
        if self._turns(here, there) and counts[1] > counts[0] + 1 and step.length > _TELLING:
            raise NotConvergedError  # a shorter step tells the fold from its neighbour
        while number < counts[1]:
            place = step.root(partial(_growth, number), 1e-7)
            station = step.at(place)
            eigenvalues = station.spectrum.eigenvalues
            kind = "hopf" if eigenvalues[number].imag else "branch"
            found[place] = station._replace(kind=kind, crossing=number)
            # Conjugates, and the twins that symmetry brings, cross together.
            swing = abs(_growth(number, here) - _growth(number, there))
            together = abs(eigenvalues.real - eigenvalues[number].real) <= 1e-3 * swing
            number += int(together[number:].sum())
        real = [place for place, station in found.items() if station.kind == "branch"]
        if self._turns(here, there) and real:
            fold = min(real, key=lambda place: abs(found[place].tangent.value))
            found[fold] = found[fold]._replace(kind="fold")
        return [found[place] for place in sorted(found)]

    def _turns(self, here: Station, there: Station) -> bool:
        slopes = np.array([here.tangent.value, there.tangent.value]) / self._span
        return bool(slopes.prod() < 0 and abs(slopes).max() > 1e-7)

    def _have_like_modes(self, here: Station, there: Station) -> bool:
        """If one mode starts to grow as another stops, their number would hide both."""
        fewer, more = sorted((here.spectrum, there.spectrum), key=lambda each: each.unstable)
        if not fewer.unstable:
            return True
        bases = [
            np.linalg.qr(np.transpose([self._weighted(m) for m in each.modes[: each.unstable]]))[0]
            for each in (fewer, more)
        ]
        return bool(np.linalg.svd(bases[0].conj().T @ bases[1], compute_uv=False).min() > 0.5)

    def _is_running_off(self, station: Station) -> bool:
        """To infinity, while the parameter creeps towards an end of its span."""
        slope, value = station.tangent.value / self._span, station.point.value
        left = (self._high - value if slope > 0 else value - self._low) / self._span
        return bool(left < 0.01 and abs(slope) < 0.1 and abs(slope) > left)

    def _norms(self, vector: np.ndarray) -> np.ndarray:
        return self._system.layout.norms(self._system.species(vector))

    def _widen(self, vector: np.ndarray) -> None:
        norms = self._norms(vector)
        is_rounding = norms < 1e-9 * np.maximum(self._system.sizes, norms.max())
        self._scales = np.maximum(self._scales, np.where(is_rounding, 0, norms))
        self._system.sizes = np.maximum(self._system.sizes, self._scales)

    def _weighted(self, vector: np.ndarray) -> np.ndarray:
        """The species, such that a plain dot product is that of lengths along the branch."""
        layout, largest = self._system.layout, self._scales.max() or 1.0
        scales = np.where(self._scales > 1e-9 * largest, self._scales, largest)
        roots = np.sqrt(layout.mesh.volumes[layout.owners])
        return (self._system.species(vector) * roots / scales[:, None]).ravel()

    def _plane(self, normal: Point) -> Plane:
        across = np.zeros(len(normal.vector))
        weighted = self._weighted(normal.vector) * self._weighted(np.ones(len(across)))
        across[: len(weighted)] = weighted
        return Plane(across, normal.value / self._span**2)

    def _dot(self, first: Point, second: Point) -> float:
        plane = self._plane(first)
        return float(plane.across_vector @ second.vector + plane.across_value * second.value)

    def _unit(self, tangent: Point) -> Point:
        length = np.sqrt(self._dot(tangent, tangent))
        return Point(tangent.vector / length, tangent.value / length)


class _Step:
    """The stations between two, by their share of the way."""

    def __init__(self, continuation: Continuation, here: Station, there: Station) -> None:
        self._continuation, self._ends = continuation, (here, there)
        self._known = {0.0: here, 1.0: there}
        self.length = continuation._dot(here.tangent, there.point.plus(-1, here.point))

    def root(self, test: Callable[[Station], float], tolerance: float) -> float:
        ends = [test(station) for station in self._ends]
        if ends[0] * ends[1] >= 0:  # one of them is zero but for rounding
            return float(abs(ends[1]) < abs(ends[0]))
        tried = []

        def tested(share: float) -> float:
            tried.append(share)
            return test(self.at(share))

        try:
            return brentq(tested, 0, 1, xtol=tolerance)
        except NotConvergedError:  # right at a branch point the Jacobian is singular
            for offset in (1e-5, 1e-3):
                with suppress(NotConvergedError):
                    self.at(tried[-1] + np.copysign(offset, 0.5 - tried[-1]))
            nearest = min(self._known, key=lambda share: abs(test(self._known[share])))
            if abs(test(self._known[nearest])) > 0.01 * abs(ends[1] - ends[0]):
                raise
            return nearest

    def turning_point(self) -> Station:
        """If no eigenvalue changes sign: the tip of a pitchfork, or a fold of constraints."""
        turn = self.at(self.root(lambda station: station.tangent.value, 1e-3))
        nearest = [abs(s.spectrum.eigenvalues).min(initial=np.inf) for s in (turn, *self._ends)]
        if nearest[0] < 0.2 * max(nearest[1:]):
            crossing = int(abs(turn.spectrum.eigenvalues).argmin())
            return turn._replace(kind="branch", crossing=crossing)
        return turn._replace(kind="fold")

    def at(self, share: float) -> Station:
        if share not in self._known:
            continuation, (here, there) = self._continuation, self._ends
            factors = CubicHermiteSpline([0, 1], np.eye(4)[:2], self.length * np.eye(4)[2:])
            known = here.point, there.point, here.tangent, there.tangent
            guess = Point(*(factors(share) @ np.array(parts) for parts in zip(*known, strict=True)))
            point, _ = continuation._corrected(here, 0, guess)
            continuation._check_near(point, guess, 0.1 * self.length)
            # At a branch point the Jacobian cannot tell the tangent, but the curve through it can.
            slopes = (factors(share, 1) @ np.array(parts) for parts in zip(*known, strict=True))
            self._known[share] = continuation._station(point, continuation._unit(Point(*slopes)))
        return self._known[share]


def _growth(number: int, station: Station) -> float:
    eigenvalues = station.spectrum.eigenvalues
    return float(eigenvalues[min(number, len(eigenvalues) - 1)].real)
