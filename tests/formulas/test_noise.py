"""The seeded noise, whose values stored problems rely on."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from rdlab.formulas.noise import noise, normal_noise, scramble


def test_at_the_lattice_it_is_the_quantile_of_the_nodes_own_bits():
    i, j = np.random.default_rng(0).integers(-9, 9, (2, 40, 5))
    bits = scramble(scramble(7 + i.view(np.uint64)) + j.view(np.uint64))
    expected = ndtri(((bits >> np.uint64(12)) + 0.5) / 2.0**52)
    assert normal_noise(7, 0.25, i / 4, j / 4) == pytest.approx(expected, abs=1e-14)


def test_the_uniform_noise_is_the_distribution_function_of_the_normal_one():
    x = np.linspace(-3, 3, 500)
    assert noise(1, 0.1, x) == pytest.approx(ndtr(normal_noise(1, 0.1, x)), abs=1e-15)
