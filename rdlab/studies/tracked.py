"""A `Verification` from the error that a run has tracked itself, which costs no further run."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from rdlab.adapt import advice
from rdlab.adapt.estimates import error_weights
from rdlab.geometry.bisection import overlay
from rdlab.results.result import Result
from rdlab.space.transfer import transfer
from rdlab.studies.verification import DIVERGED, Verification, verify

_FIRST_FRAME = 0.02  # of the run; before it a jump in the data has not been smoothed


class _Tracked(Verification):
    """The twin cannot tell space from time, so `verify` runs if those parts are asked for."""

    _result: Result

    def __init__(self, **known: object) -> None:
        self.__dict__.update(known)

    def __repr__(self) -> str:
        opening = "Relative error about" if self.reliable else "Unreliable: the error may exceed"
        return f"{opening} {self.error:.2g}. {self.advice}"

    @cached_property
    def _parts(self) -> Verification:
        return verify(self._result.problem, self._result)

    space = property(lambda self: self._parts.space)  # type: ignore[assignment]
    time = property(lambda self: self._parts.time)  # type: ignore[assignment]


def by_twin(result: Result) -> Verification:
    """Of a run that has ended."""
    frame, state, gathered = (
        result.frame(),
        result._state,
        result.column("total_estimate"),
    )
    assert state.twin
    layout, error = state.twin.layout, float(gathered[-1])
    misses = state.twin.coefficients - transfer(frame.layout, frame.coefficients, layout)
    misses *= error_weights(frame.layout.norms(frame.coefficients), state.peaks)[:, None]
    misses *= error / (layout.norms(misses).max() or 1)
    squares = np.bincount(layout.owners, (misses**2).sum(axis=0)) * layout.mesh.volumes
    own, shown = layout.mesh.leaves, result.mesh.leaves
    pieces = overlay(own, shown)
    shares = 0.5 ** np.maximum(shown.levels[pieces.new] - own.levels[pieces.old], 0)

    missed = [message for kind, message in result._doubts.items() if kind.startswith("data")]
    worst = gathered[result.column("t") >= _FIRST_FRAME * frame.t].max()
    verdict = f"For less: {advice.in_both(result.problem)}."
    if missed or not worst < DIVERGED:
        error, verdict = (
            max(error, worst),
            missed[0]
            if missed
            else (
                "A finer run gives a different picture, at the end or on the way: this one is far "
                f"too coarse, or the problem is chaotic over this time. {verdict}"
            ),
        )
    return _Tracked(
        error=error,
        corners=0.0,
        reliable=not missed and bool(worst < DIVERGED),
        advice=verdict,
        species=dict(zip(result.problem.species, layout.norms(misses).tolist(), strict=True)),
        map=np.sqrt(pieces.sum_in_new(shares * squares[pieces.old])),
        mesh=result.mesh,
        unresolved=bool(missed),
        _result=copy.copy(result),
    )
