"""The forms of `forms.py` for a problem's fields, assembled and condensed by NGSolve."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import ngsolve
import numpy as np
from scipy.sparse import csr_array

from rdlab.formulas.tree import REGION
from rdlab.geometry.native import mesh_points
from rdlab.model.terms.balances import VOLUME
from rdlab.space.batched.skeleton import Part
from rdlab.space.coupled.integrands import SPACING, Integrand, floor_name, trace_name
from rdlab.space.coupled.unknowns import Given, Solve, Unknowns
from rdlab.space.native import forms, spaces
from rdlab.space.native.charts import chart_of
from rdlab.space.native.coefficients import Coefficients
from rdlab.space.native.facet_system import FacetSystem
from rdlab.space.native.lookups import Lookups

_SIMPLICES = (ngsolve.ET.POINT, ngsolve.SEGM, ngsolve.TRIG, ngsolve.TET)


class NativeDiscretisation:
    """NGSolve's vector has, beside our unknowns, each field's flux and perhaps its gradient."""

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns, self._integrands = unknowns, unknowns.integrands
        self._chart = chart_of(unknowns.layout.mesh)
        self._mesh, self._terms = self._chart.mesh, unknowns.equations.terms
        self._is_papers = not unknowns.equations.is_coupled
        self._components = self._spaces()
        self._space = ngsolve.FESpace(list(self._components.values()))
        self._trials, self._tests = (
            dict(zip(self._components, functions, strict=True)) for functions in self._space.TnT()
        )
        self._state = ngsolve.GridFunction(self._space)
        self._time, self._sigma = ngsolve.Parameter(0), ngsolve.Parameter(0)
        self._floors = {floor_name(n): self._on_elements(0) for n in self._integrands.floored}
        self._floors[SPACING] = self._on_elements(0)
        self._lookups = Lookups(self._mesh, unknowns.layout, self._terms.scope)
        self._coefficient = Coefficients(self._variables(self._trials), self._lookups)
        self._terms_of_l = list(self._all_terms())
        self._operator = self._form(self._terms_of_l, nonassemble=True)
        self._flux_inverse: tuple[Any, Any] | None = None

    def residual(self, given: Given, vector: np.ndarray) -> np.ndarray:
        self._adopt(given, vector)
        return self._prolongation.T @ self._applied()

    def inverse(
        self, given: Given, vector: np.ndarray, weight: float, level: bool = False
    ) -> Solve:
        self._adopt(given, vector)
        if level:
            self._state.vec.FV().NumPy()[self._among("@gradient")] = 0
        self._sigma.Set(1 / weight)
        form = self._form([*self._storage(), *self._terms_of_l], condense=True)
        try:
            form.AssembleLinearization(self._state.vec)
        except ngsolve.netgen.meshing.NgException as error:
            raise np.linalg.LinAlgError from error
        prolongation, (places, factors) = self._prolongation, self._own_places
        rows, columns, values = (np.array(each) for each in form.mat.COO())
        facets = csr_array((values, (rows, columns)), shape=form.mat.shape)
        system = FacetSystem(self._unknowns, prolongation.T @ facets @ prolongation)

        def solve(residual: np.ndarray) -> np.ndarray:
            inside = np.zeros(self._space.ndof)
            inside[places] = residual[: len(places)] / factors
            passed = self._times(form.harmonic_extension_trans, inside)
            correction = system.solve(residual + prolongation.T @ passed)
            lifted = self._times(form.harmonic_extension, prolongation @ correction)
            correction[: len(places)] = (lifted + self._times(form.inner_solve, inside))[
                places
            ] / factors
            return correction

        return solve

    def flux(self, given: Given, vector: np.ndarray, name: str) -> list[Any]:
        self._adopt(given, vector)
        flux, found = self._state.components[list(self._components).index(f"{name}@flux")], []
        flux = self._chart.in_space(flux) / self._chart.orbit
        for batch in self._unknowns.batches:
            local = np.broadcast_to(batch.local, (*batch.shape, self._mesh.dim))
            values = flux(mesh_points(self._mesh, batch.elements[:, None], local))
            found.append(values.T.reshape(-1, *batch.shape))
        return found

    def _spaces(self) -> dict[str, Any]:
        mesh, layout, integrands = self._mesh, self._unknowns.layout, self._integrands
        found = dict.fromkeys(self._unknowns.names, spaces.concentration_space(mesh, layout.orders))
        fluxes = spaces.flux_space(mesh, layout, broken=True)
        found |= {f"{name}@flux": fluxes for name in integrands.traced}
        found |= {f"{name}@gradient": fluxes for name in integrands.sloped if not self._is_papers}
        multipliers = spaces.multiplier_space(mesh, layout)
        found |= {trace_name(name): multipliers for name in integrands.traced}
        return found | dict.fromkeys(integrands.means, ngsolve.NumberSpace(mesh))

    def _all_terms(self) -> Iterator[Any]:
        integrands, trials, tests = self._integrands, self._trials, self._tests
        for part in self._unknowns.skeleton.parts:
            on = self._calculus(part)
            for name in integrands.traced:
                m, h, l = trials[name], trials[f"{name}@flux"], trials[trace_name(name)]
                v, tau, mu = tests[name], tests[f"{name}@flux"], tests[trace_name(name)]
                yield forms.balance(h, v, mu, on)
                if self._is_papers:
                    yield forms.ficks_law(self._resistance(name), h, m, l, tau, on)
                    continue
                if (gradient := f"{name}@gradient") in trials:
                    yield forms.mixed_gradient(trials[gradient], m, l, tests[gradient], on)
                inside_div = ngsolve.CF(tuple(map(self._coefficient, integrands.fluxes[name])))
                yield forms.flux_law(inside_div.Compile(), h, tau, on)
            yield from forms.other_terms(self._factors(integrands.inside, False), tests, on.dx)
            yield from forms.other_terms(self._factors(integrands.facets, True), tests, on.ds)
            for sides, integrand in self._unknowns.walls:
                elements = np.intersect1d(sides // (self._mesh.dim + 1), part.block.elements)
                there, degree = self._on_sides(sides), self._unknowns.facet_degree(part, True)
                factors = {
                    n: ngsolve.IfPos(there, f, 0) for n, f in self._factors(integrand, True).items()
                }
                yield from forms.other_terms(factors, tests, self._measure(elements, degree, True))

    def _factors(self, integrand: Integrand, around: bool) -> dict[str, Any]:
        """But for those on gradients, which are the fluxes."""
        chart, trees = self._chart, integrand.trees
        density = chart.orbit * (chart.facet_stretch if around else chart.stretch)
        return {n: density * self._coefficient(trees[n]) for n in trees if n in self._tests}

    def _resistance(self, name: str) -> Any:
        entries, size = (
            tuple(map(self._coefficient, self._integrands.diffusion[name])),
            self._terms.scope.dimension,
        )
        inverse = (
            1 / entries[0]
            if len(entries) == 1
            else self._chart.resistance(ngsolve.CF(entries, dims=(size, size)))
        )
        return inverse.Compile()

    def _variables(self, functions: dict[str, Any]) -> dict[str, Any]:
        variables = {**functions, **self._floors, **self._chart.variables, "t": self._time}
        variables[REGION] = self._on_elements(self._unknowns.layout.mesh.regions)
        variables[VOLUME] = ngsolve.CF(self._unknowns.volume)
        for name in self._integrands.sloped:
            if (gradient := functions.get(f"{name}@gradient")) is not None:
                gradient = self._chart.in_space(gradient)
                variables |= {
                    slope: gradient[i] for i, slope in enumerate(self._terms.slopes(name))
                }
        return variables

    def _calculus(self, part: Part) -> forms.Calculus:
        unknowns, elements = self._unknowns, part.block.elements
        normal, is_line = ngsolve.specialcf.normal(self._mesh.dim), self._mesh.dim == 1
        return forms.Calculus(
            dx=self._measure(elements, unknowns.degree(part), False),
            ds=self._measure(elements, unknowns.facet_degree(part, False), True),
            n=normal[0] if is_line else normal,
            div=(lambda h: ngsolve.grad(h)[0]) if is_line else ngsolve.div,
            chart=self._chart,
        )

    def _measure(self, elements: np.ndarray, degree: int, around: bool) -> Any:
        chosen = ngsolve.BitArray(np.isin(np.arange(self._mesh.ne), elements).tolist())
        shape = _SIMPLICES[self._mesh.dim - around]
        rules = {shape: ngsolve.IntegrationRule(shape, degree)} if shape != _SIMPLICES[0] else {}
        return ngsolve.dx(element_boundary=around, intrules=rules, definedonelements=chosen)

    def _on_elements(self, values: Any) -> ngsolve.GridFunction:
        function = ngsolve.GridFunction(ngsolve.L2(self._mesh, order=0))
        function.vec.FV().NumPy()[:] = values
        return function

    def _on_sides(self, sides: np.ndarray) -> ngsolve.GridFunction:
        function = ngsolve.GridFunction(ngsolve.FacetFESpace(self._mesh, order=0))
        function.vec.FV().NumPy()[self._facet_numbers[sides]] = 1
        return function

    @cached_property
    def _facet_numbers(self) -> np.ndarray:
        return spaces.facet_numbers(self._mesh).ravel()

    def _form(self, terms: list[Any], **options: bool) -> ngsolve.BilinearForm:
        form = ngsolve.BilinearForm(self._space, check_unused=False, **options)
        for term in terms:
            form += term
        return form

    def _range(self, name: str) -> slice:
        dofs = self._space.Range(list(self._components).index(name))
        return slice(dofs.start, dofs.stop)

    def _among(self, suffix: str) -> np.ndarray:
        chosen = np.zeros(self._space.ndof, bool)
        for name in (name for name in self._components if name.endswith(suffix)):
            chosen[self._range(name)] = True
        return chosen

    @cached_property
    def _own_places(self) -> tuple[np.ndarray, np.ndarray]:
        names = self._unknowns.names
        places, factors = spaces.concentration_places(
            self._components[names[0]], self._unknowns.layout
        )
        return np.concatenate([places + self._range(n).start for n in names]), np.tile(
            factors, len(names)
        )

    @cached_property
    def _prolongation(self) -> csr_array:
        """From our vector to NGSolve's."""
        unknowns, (places, factors) = self._unknowns, self._own_places
        triplets = [(places, np.arange(len(places)), factors)]
        ours = np.arange(unknowns.size)
        for name in self._integrands.traced:
            rows, columns, values = self._multiplier_places
            start = self._range(trace_name(name)).start
            triplets.append((rows + start, unknowns.trace(ours, name)[columns], values))
        means = np.array([self._range(name).start for name in self._integrands.means], int)
        triplets.append((means, ours[unknowns.first_mean : -1], np.ones(len(means))))
        rows, columns, values = map(np.concatenate, zip(*triplets, strict=True))
        return csr_array((values, (rows, columns)), shape=(self._space.ndof, unknowns.size))

    @cached_property
    def _multiplier_places(self) -> spaces.Triplets:
        multipliers = self._components[trace_name(self._integrands.traced[0])]
        return spaces.multiplier_places(multipliers, self._unknowns.skeleton)

    def _adopt(self, given: Given, vector: np.ndarray) -> None:
        """Sets NGSolve's vector, with the gradients and fluxes that go with ours."""
        self._time.Set(given.t)
        self._lookups.set_time(given.t)
        for name, floor in self._floors.items():
            floor.vec.FV().NumPy()[:] = given.floors[name]
        state, rest = self._state.vec.FV().NumPy(), self._unknowns.constants(given.background)
        state[:] = self._prolongation @ (vector - rest)
        if self._integrands.traced:
            self._eliminate(given, "@flux" if self._is_papers else "@gradient")
        state += self._prolongation @ rest
        if self._integrands.traced and not self._is_papers:
            self._eliminate(given, "@flux")

    def _eliminate(self, given: Given, suffix: str) -> None:
        """Solves for the fluxes, or for the gradients: a mass matrix on each element."""
        changes = self._is_papers and not self._integrands.is_linear
        if self._flux_inverse is None or (changes and self._flux_inverse[0] != given.t):
            masses = []
            for part in self._unknowns.skeleton.parts:
                for name in (n for n in self._components if n.endswith(("@flux", "@gradient"))):
                    vector = self._chart.in_space(self._trials[name])
                    if self._is_papers:
                        resistance = self._resistance(name.partition("@")[0])
                        vector = resistance * vector / self._chart.orbit
                    masses.append(self._calculus(part).against(vector, self._tests[name]))
            free = ngsolve.BitArray((self._among("@flux") | self._among("@gradient")).tolist())
            self._flux_inverse = (
                given.t,
                self._form(masses).Assemble().mat.Inverse(free, "sparsecholesky"),
            )
        self._state.vec.FV().NumPy()[:] -= self._times(
            self._flux_inverse[1], self._applied() * self._among(suffix)
        )

    def _applied(self) -> np.ndarray:
        residual = self._state.vec.CreateVector()
        self._operator.Apply(self._state.vec, residual)
        return residual.FV().NumPy().copy()

    def _times(self, matrix: Any, values: np.ndarray) -> np.ndarray:
        given, found = self._state.vec.CreateVector(), self._state.vec.CreateVector()
        given.FV().NumPy()[:] = values
        found.data = matrix * given
        return found.FV().NumPy().copy()

    def _storage(self) -> Iterator[Any]:
        """The capacities are those of the state, and are not differentiated."""
        state = dict(zip(self._components, self._state.components, strict=True))
        frozen = Coefficients(self._variables(state), self._lookups)
        mesh = self._unknowns.layout.mesh
        for part in self._unknowns.skeleton.parts:
            for field in (field for field in self._integrands.fields if field.capacity != 0):
                degree = self._unknowns.degree(part)
                if part.block.curved and isinstance(field.capacity, float):
                    degree = 2 * part.block.order + mesh.density_degree
                m, v = self._trials[field.name], self._tests[field.name]
                dx = self._measure(part.block.elements, degree, False)
                capacity = frozen(field.capacity) * self._chart.orbit * self._chart.stretch
                yield forms.storage(capacity, m, v, self._sigma, dx)
