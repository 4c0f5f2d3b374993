"""Numbering that both mesh files and meshes need."""

from __future__ import annotations

import itertools
from functools import cache

import numpy as np


def number_rows(rows: np.ndarray) -> np.ndarray:
    """Numbers from 0 that are equal where the rows (the last axis) are equal."""
    flat = rows.reshape(-1, rows.shape[-1])
    order = np.lexsort(flat.T[::-1])
    numbers = np.zeros(len(flat), int)
    numbers[order[1:]] = np.cumsum(np.diff(flat[order], axis=0).any(axis=1))
    return numbers.reshape(rows.shape[:-1])


def rows_in(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each row, whether it is one of `others`."""
    numbers = number_rows(np.vstack([rows, others]))
    return np.isin(numbers[: len(rows)], numbers[len(rows) :])


@cache
def multi_indices(dimension: int, degree: int) -> np.ndarray:
    """All `dimension` whole numbers with a sum of at most `degree`, in lexicographic order."""
    every = itertools.product(range(degree + 1), repeat=dimension)
    return np.array([index for index in every if sum(index) <= degree], int)


def lattice_weights(dimension: int, degree: int) -> np.ndarray:
    """Evenly spaced points of a simplex, as whole weights on its vertices that sum to `degree`."""
    indices = multi_indices(dimension, degree)
    return np.column_stack([indices, degree - indices.sum(axis=1)])
