"""How well the data pin the parameters down, from the Jacobian at the best fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdlab.studies.inference.measurements import Measurements

_SINGULAR = 1e-3  # a singular value of the scaled Jacobian that its own error could explain
_UNFELT = 1e-7  # of the model, when a parameter changes by its own size
_ENTANGLED, _VAGUE = 0.98, 0.2  # a correlation, and a relative error, that together are too much
_PATTERNED = 0.6  # the correlation of neighbouring residuals


class Uncertainty(NamedTuple):
    """`errors` are infinite for parameters that the data leave free."""

    errors: np.ndarray
    correlations: np.ndarray
    pseudo_inverse: np.ndarray  # from a change of the residuals to that of the parameters
    degrees: int  # of freedom
    doubts: list[str]


def uncertainty(
    names: Sequence[str],
    values: np.ndarray,
    scales: np.ndarray,
    jacobian: np.ndarray,
    residuals: np.ndarray,
    measured: Measurements,
) -> Uncertainty:
    """Each quantity's scatter is estimated from its own residuals."""
    norms = np.linalg.norm(jacobian, axis=0)
    signal = np.linalg.norm(np.sqrt(measured.weights) * measured.values + residuals)
    is_felt = norms * np.maximum(abs(values), scales) > _UNFELT * signal
    factors = is_felt / np.where(is_felt, norms, 1)
    left, sizes, right = np.linalg.svd(jacobian * factors, full_matrices=False)
    kept = sizes > _SINGULAR
    inverse = (factors[:, None] * right[kept].T / sizes[kept]) @ left[:, kept].T
    is_free = np.linalg.norm(right[~kept], axis=0) > 0.03
    groups, leverages = measured.quantities, (left[:, kept] ** 2).sum(axis=1)
    variances = np.bincount(groups, residuals**2) / np.bincount(groups, 1 - leverages).clip(1e-9)
    covariance = (inverse * variances[groups]) @ inverse.T
    errors = np.sqrt(covariance.diagonal())
    with np.errstate(all="ignore"):
        correlations = covariance / np.outer(errors, errors)
    correlations[is_free] = correlations[:, is_free] = np.nan
    errors[is_free] = np.inf
    doubts = _doubts(np.array(names), values, errors, correlations, is_felt)
    return Uncertainty(errors, correlations, inverse, len(residuals) - int(kept.sum()), doubts)


def _doubts(
    names: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
    correlations: np.ndarray,
    is_felt: np.ndarray,
) -> list[str]:
    doubts, is_vague = [], errors > _VAGUE * abs(values)
    if not is_felt.all():
        doubts.append(
            f"The data cannot determine {_listed(names[~is_felt])}: what was measured does not "
            "depend on that here. Leave it out, or start from another value."
        )
    is_close = (abs(correlations - np.eye(len(names))) > _ENTANGLED).any(axis=1)
    if (is_entangled := is_felt & (np.isinf(errors) | (is_close & is_vague))).any():
        doubts.append(
            f"The data cannot tell {_listed(names[is_entangled])} apart from the other parameters "
            "or each other: a change in one is undone by another. Fix one, or measure more."
        )
    return doubts


def pattern_doubts(residuals: np.ndarray, measured: Measurements) -> list[str]:
    """Of a model that misses the data by more than their scatter."""
    along_space = np.lexsort((*measured.points.T, measured.times, measured.quantities))
    ordered, spread = residuals[along_space], np.std(np.sqrt(measured.weights) * measured.values)
    if len(ordered) < 20 or np.sqrt(np.mean(ordered**2)) < 1e-3 * spread:
        return []
    correlation = ordered[1:] @ ordered[:-1] / (ordered @ ordered + 1e-300)
    if correlation < max(_PATTERNED, 4 / np.sqrt(len(ordered))):
        return []
    return [
        f"Neighbouring residuals are alike (correlation {correlation:.2f}), so the standard errors "
        "are too small. The model may lack something, or this may be a local minimum: look at "
        "plot(), and try other starting values."
    ]


def _listed(names: np.ndarray) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
