"""The equations of a state that is the same everywhere, and their roots."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.algebra import Derivative, Substitution, total
from rdlab.formulas.program import Program
from rdlab.formulas.tree import COORDINATES, REGION, Tree
from rdlab.model.problem import Problem
from rdlab.model.terms.balances import VOLUME
from rdlab.model.terms.sorting import sorted_terms
from rdlab.studies.questions import formulas_of, key_using

_STARTS = 40  # for each field, up to four
_ITERATIONS = 90
_SAME = 1e-6
_MOST_REMEMBERED = 16
_known_means: dict[Any, np.ndarray] = {}


class Root(NamedTuple):
    fields: np.ndarray  # the species, and then the hidden unknowns
    is_isolated: bool


class Uniform:
    """0 = rates(fields), and the totals that those conserve are as in the initial data.

    Given a `place`, by coordinates and region, coefficients that vary are taken as they are there.
    """

    def __init__(self, problem: Problem, place: Mapping[str, float] | None = None) -> None:
        self.problem, self._formulas = problem, formulas_of(problem)
        self.terms = terms = sorted_terms(problem, self._formulas)
        if key := key_using(terms, ["t"], walls=False):
            message = "It changes with t, so there is no uniform steady state. Put a number for t."
            raise ProblemError(message, key)
        key = key_using(terms, [*COORDINATES, REGION], walls=False)
        self.place = dict(place or {}) if key else {}
        if key and not self.place:
            raise ProblemError(
                "It varies from place to place, so there is no uniform state with waves of one "
                "wavenumber on it. Use rd.steady, whose result has eigenvalues.",
                key,
            )
        self.names = [balance.name for balance in terms.balances]
        level: dict[str, Tree] = {slope: 0.0 for n in self.names for slope in terms.slopes(n)}
        level |= self.place
        level[VOLUME] = problem.domain.volume
        for name, integrand in terms.means.items():
            level[name] = Substitution(level)(terms.written_out(integrand))
        self._level = Substitution(level)
        rates = [self.levelled(total([b.source, b.reaction])) for b in terms.balances]
        self._rates = Program(rates, terms.scope)
        slopes = [Derivative.by(name) for name in self.names]
        self._jacobian = Program([by(rate) for rate in rates for by in slopes], terms.scope)

    def levelled(self, tree: Tree) -> Tree:
        return self._level(self.terms.written_out(tree))

    def evaluate(self, program: Program, fields: np.ndarray) -> np.ndarray:
        """(place, field) gives (place, output)."""
        outputs = program(dict(zip(self.names, fields.T, strict=True)))
        values = np.empty((len(fields), len(outputs)))
        for number, output in enumerate(outputs):
            values[:, number] = output
        return values

    def rates(self, fields: np.ndarray) -> np.ndarray:
        return self.evaluate(self._rates, fields)

    def jacobians(self, fields: np.ndarray) -> np.ndarray:
        slopes = self.evaluate(self._jacobian, fields).reshape(len(fields), len(self.names), -1)
        return np.nan_to_num(slopes, posinf=1e150, neginf=-1e150)

    def capacities(self, fields: np.ndarray) -> np.ndarray:
        trees = [self.levelled(balance.capacity) for balance in self.terms.balances]
        return self.evaluate(Program(trees, self.terms.scope), fields)

    def with_hidden_solved(self, fields: np.ndarray) -> np.ndarray:
        """Each has the rate "its meaning, less itself", and may use the others."""
        count = len(self.terms.species)
        for _ in self.terms.hidden:
            fields[:, count:] += self.rates(fields)[:, count:]
        return fields

    def roots(self) -> list[Root]:
        """The nearest to the initial data first, and negative ones last. One of any continuum."""
        fields, converged = self._newton(self._starts())
        near = self.near_initial_data
        scales = np.maximum(abs(near).max(axis=0), 1e-3 * self._typical)
        distances = np.linalg.norm(fields - near[0], axis=1)
        has_new_sign = ((fields < 0) & (near[1] >= 0))[:, : len(self.terms.species)].any(axis=1)
        regular = self._is_regular(fields)
        # Far from the data, a flat rate is more likely one that has underflowed.
        is_plausible = regular | (abs(fields) < 30 * np.maximum(scales, 1)).all(axis=1)
        waiting = np.flatnonzero(converged & is_plausible)
        waiting, roots = waiting[np.lexsort((distances[waiting], has_new_sign[waiting]))], []
        while len(waiting):
            root = fields[waiting[0]]
            is_isolated = bool(regular[waiting[0]]) or not self._lies_in_a_continuum(root)
            roots.append(Root(root + 0.0, is_isolated))
            allowed = _SAME * (abs(root) + 1e-6 * self._typical)
            is_other = (abs(fields[waiting] - root) > allowed).any(axis=1)
            if not is_isolated:  # each start has found another of its members
                is_other &= regular[waiting]
            waiting = waiting[is_other]
        return roots

    @cached_property
    def near_initial_data(self) -> np.ndarray:
        """Its mean, and some of its values, from points all over the bounding box."""
        bounds, random = self.problem.domain.bounds, np.random.default_rng(0)
        program = self._initial_program
        points = random.uniform(bounds[:, 0], bounds[:, 1], (256, len(bounds)))
        place = dict(zip(COORDINATES, points.T, strict=False))
        values = np.zeros((256, len(self.names)))
        for number, output in enumerate(program({**place, "t": np.float64(0), REGION: 0.0})):
            values[:, number] = np.nan_to_num(output, posinf=0, neginf=0)
        return np.vstack([values.mean(axis=0), values.min(axis=0), values.max(axis=0), values[:4]])

    @cached_property
    def _initial_program(self) -> Program:
        return self._formulas.program(*(each.initial for each in self.problem.species.values()))

    @cached_property
    def _typical(self) -> np.ndarray:
        sizes = abs(self.near_initial_data).max(axis=0)
        return np.where(sizes > 0, sizes, sizes.max() or 1)

    def _starts(self) -> np.ndarray:
        """Of many sizes and both signs, and with some species absent."""
        random, count = np.random.default_rng(0), len(self.names)
        shape = _STARTS * min(count, 4), count
        wide = 10 ** (random.uniform(-11, 11, (shape[0], 1)) + random.uniform(-1, 1, shape))
        near = self._typical * 10 ** random.uniform(-1.5, 1.5, shape)
        spread = np.vstack([wide, near, 10 ** random.uniform(-1.5, 1.5, shape)])
        spread *= random.choice([1, -1, 0], spread.shape, p=[0.7, 0.2, 0.1])
        return np.vstack([self.near_initial_data, np.zeros(count), spread])

    @cached_property
    def _totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows that give the conserved totals of some fields, and what those must be."""
        count, random = len(self.names), np.random.default_rng(0)
        sizes = 10 ** random.uniform(-1, 1, (4 * count + 8, count))
        rates = self.rates(sizes * self._typical)
        rates = rates[np.isfinite(rates).all(axis=1)]
        if len(rates) < count:
            return np.zeros((0, count)), np.zeros(0)
        rates = rates / (abs(rates).max(axis=1, keepdims=True) + 1e-300)
        scales = np.where(rates.any(axis=0), abs(rates).max(axis=0), 1)
        _, left, combinations = np.linalg.svd(rates / scales)
        laws = combinations[left < 1e-12] / scales
        if not len(laws):
            return laws, np.zeros(0)
        means = np.append(self._initial_means(), np.zeros(len(self.terms.hidden)))
        rows = laws * self.capacities(means[None])
        return rows, rows @ means

    def _initial_means(self) -> np.ndarray:
        """As a run has them. That takes a mesh, so they are kept while a slider moves."""
        program, problem = self._initial_program, self.problem
        if not program.inputs:
            return np.array(program({}), float)
        data = tuple(species.initial for species in problem.species.values())
        constants = tuple(value for value in program.fingerprint()[0] if value is not None)
        domain = problem.domain
        files = domain.file, domain.image, domain.inside, problem.fields
        key = repr(domain), problem.seed, repr(problem.definitions), data, constants, files
        if key not in _known_means:
            from rdlab.run.simulation import Simulation

            bare = {name: {"initial": each.initial} for name, each in problem.species.items()}
            changes = {"species": bare, "stimulus": None, "time.track_error": False}
            result = Simulation(problem.replace(changes), warn=False).result
            if len(_known_means) >= _MOST_REMEMBERED:
                _known_means.clear()
            masses = np.array([result.integral(name) for name in problem.species])
            _known_means[key] = masses / result.integral("1")
        return _known_means[key]

    def _system(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Residuals and Jacobians with the totals below, each row and column scaled to 1."""
        rows, wanted = self._totals
        residuals = np.hstack([self.rates(fields), fields @ rows.T - wanted])
        below = np.broadcast_to(rows, (len(fields), *rows.shape))
        columns = abs(fields) + 1e-3 * self._typical
        jacobians = np.concatenate([self.jacobians(fields), below], axis=1) * columns[:, None]
        sizes = abs(jacobians).max(axis=2)
        sizes = np.where(sizes > 0, sizes, 1e-300)
        return residuals / sizes, np.nan_to_num(jacobians / sizes[..., None]), columns

    def _newton(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From all starts at once, by least squares. Also which have reached a root."""
        fields, converged = fields.copy(), np.zeros(len(fields), bool)
        active, ridge = np.arange(len(fields)), 1e-14 * np.eye(fields.shape[1])
        last_moves = np.zeros(fields.shape)
        with np.errstate(all="ignore"):
            for _ in range(_ITERATIONS):
                residuals, jacobians, columns = self._system(fields[active])
                normal = jacobians.swapaxes(1, 2) @ jacobians + ridge
                steps = np.linalg.solve(normal, np.vecmat(residuals, jacobians)[..., None])[..., 0]
                is_lost = ~(abs(fields[active] - steps * columns) < 1e30).all(axis=1)
                lengths = abs(steps).max(axis=1)
                is_done = np.maximum(lengths, abs(residuals).max(axis=1)) < 1e-11
                moves = steps * columns / np.maximum(lengths / 100, 1)[:, None]
                fields[active] -= np.where(is_lost[:, None], 0, moves)
                converged[active[is_done & ~is_lost]] = True
                last_moves[active] = abs(moves)
                active = active[~is_done & ~is_lost]
                if not len(active):
                    break
        fields[abs(fields) < np.maximum(1e-14 * self._typical, 1e3 * last_moves)] = 0
        # It may have crept up to a pole, such as that of u^2/v at the origin.
        return fields, converged & np.isfinite(self.rates(fields)).all(axis=1)

    def _is_regular(self, fields: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.linalg.svd(self._system(fields)[1], compute_uv=False)[:, -1] > 1e-7

    def _lies_in_a_continuum(self, root: np.ndarray) -> bool:
        """If so, Newton's method does not come back from a step along the neutral direction."""
        with np.errstate(all="ignore"):
            _, jacobians, columns = self._system(root[None])
        steps = np.outer([0.05, -0.05], np.linalg.svd(jacobians[0])[2][-1])
        found, converged = self._newton(root + steps * columns)
        return bool((converged & (abs((found - root) / columns).max(axis=1) > 0.01)).any())
