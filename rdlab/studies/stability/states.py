"""`rd.stability`: a problem's uniform states, and what becomes of small waves on each."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from rdlab.errors import ProblemError
from rdlab.model.problem import Problem
from rdlab.model.terms.waves import Waves
from rdlab.studies.questions import Answer, checked_problem
from rdlab.studies.stability import domain_modes
from rdlab.studies.stability.dispersion import Dispersion
from rdlab.studies.stability.uniform import Root, Uniform

if TYPE_CHECKING:
    import pandas

KINDS = ("stable", "turing", "oscillating", "wave", "unstable")
_MOST_STATES = 32


class UniformState(Answer):
    """`values` has each species' value. All else is worked out when first asked for."""

    def __init__(self, uniform: Uniform, waves: Waves, root: Root) -> None:
        self._uniform, self._root = uniform, root
        self._dispersion = Dispersion(uniform, waves, root.fields)
        self.values = dict(zip(uniform.problem.species, root.fields.tolist(), strict=False))

    def __repr__(self) -> str:
        words = f"{self._label()}: {self.kind}"
        if self.kind != "stable":
            words += f", fastest growth {self.growth_rate:.4g}"
        if self.kind != "stable" and np.isfinite(self.wavelength):
            words += f" at wavelength {self.wavelength:.4g}"
        if self.kind == "stable" and self.growth_rate > -self._dispersion.neutral - 1e-300:
            words += ", with a neutral mode"
        if not self._root.is_isolated:
            words += "; one of a continuum of states"
        if self._held is None:
            words += "; far from the walls, which act on it in other ways"
        return words

    def growth(self, k: Any) -> Any:
        """The largest growth rate at a wavenumber, or at each of an array of them."""
        try:
            wavenumbers = np.asarray(k, float)
        except (TypeError, ValueError):
            wavenumbers = np.array(np.nan)
        if not np.isfinite(wavenumbers).all():
            raise ProblemError(f"{k!r:.60} is not a wavenumber. Give 2*pi/wavelength.", "k")
        rates = self._dispersion.growth(wavenumbers.ravel()).reshape(wavenumbers.shape)
        return rates if rates.ndim else float(rates)

    @property
    def kind(self) -> str:
        """One of `KINDS`. It is "turing" or "wave" only if the uniform mode does not grow."""
        dispersion = self._dispersion
        if (level := dispersion.level.eigenvalue).real > dispersion.neutral:
            return "oscillating" if _oscillates(level) else "unstable"
        if (fastest := dispersion.fastest.eigenvalue).real > dispersion.neutral:
            return "wave" if _oscillates(fastest) else "turing"
        return "stable"

    @property
    def wavelength(self) -> float:
        """Of the fastest mode: infinite if the longest waves win, 0 if the finest ripples win."""
        wavenumber = self._dispersion.fastest.wavenumber
        return 2 * np.pi / wavenumber if wavenumber else np.inf

    @property
    def growth_rate(self) -> float:
        """Of the fastest mode."""
        return self._dispersion.fastest.eigenvalue.real

    @property
    def frequency(self) -> float:
        """Of the fastest mode, in radians per unit of time."""
        return abs(self._dispersion.fastest.eigenvalue.imag)

    @cached_property
    def front_speed(self) -> float:
        """Of a pulled front that invades it, along `[front]` or else along x. NaN if none."""
        problem = self._uniform.problem
        direction = np.eye(problem.domain.space_dimension)[0]
        if problem.front:
            direction = np.subtract(problem.front.end, problem.front.start)
        return self._dispersion.front_speed(direction / np.linalg.norm(direction))

    @property
    def modes(self) -> pandas.DataFrame:
        """The wavenumber and the growth of each wave that fits the domain."""
        import pandas

        return pandas.DataFrame(self._modes, columns=["wavenumber", "growth"])

    def plot(self) -> Any:
        """Growth against wavenumber, with the domain's own modes as dots."""
        from rdlab.drawing.plots import questions

        wavenumbers = np.linspace(0, self._highest_shown, 301)
        modes = self._modes[self._modes[:, 0] <= self._highest_shown]
        title = f"{self._label()}: {self.kind}"
        label = "modes of the domain" if len(modes) < len(self._modes) else "its lowest modes"
        return questions.dispersion(wavenumbers, self.growth(wavenumbers), modes, label, title)

    def _label(self) -> str:
        return ", ".join(f"{name} = {value:.4g}" for name, value in self.values.items())

    @cached_property
    def _held(self) -> tuple[str, ...] | None:
        return domain_modes.held_sides(self._uniform, self._root.fields)

    @cached_property
    def _highest_shown(self) -> float:
        """Beyond all that grows, but no farther than the curve keeps its scale and changes."""
        dispersion = self._dispersion
        wavenumbers = dispersion.wavenumbers
        rates = dispersion.growth(wavenumbers)
        depth = max(abs(rates[0]), abs(rates.max()))
        is_telling = (rates > min(rates[0], 0) - depth) & (abs(rates - rates[-1]) > 0.03 * depth)
        least = 2.2 * np.pi / self._uniform.terms.scope.extent
        return float(max(1.1 * wavenumbers[is_telling].max(initial=0), least))

    @cached_property
    def _modes(self) -> np.ndarray:
        problem, dispersion = self._uniform.problem, self._dispersion
        if self._held is None or not dispersion.fits_walls(problem.domain):
            return np.zeros((0, 2))
        if domain_modes.has_plane_waves(problem.domain):
            vectors = domain_modes.wavevectors(problem, self._held, self._highest_shown)
            wavenumbers, rates = np.linalg.norm(vectors, axis=1), dispersion.growth_of(vectors)
        else:
            wavenumbers = domain_modes.computed_wavenumbers(problem, self._held)
            rates = dispersion.growth(wavenumbers)
        return np.column_stack([wavenumbers, rates])[np.argsort(wavenumbers, kind="stable")]


class UniformStates(Answer, Sequence[UniformState]):
    """The nearest to the initial data comes first."""

    def __init__(self, uniform: Uniform, roots: list[Root]) -> None:
        self._uniform, waves = uniform, Waves(uniform.terms)
        self._states = [UniformState(uniform, waves, root) for root in roots[:_MOST_STATES]]
        self._left_out = len(roots) - len(self._states)

    def __len__(self) -> int:
        return len(self._states)

    @overload
    def __getitem__(self, index: int) -> UniformState: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[UniformState]: ...
    def __getitem__(self, index: int | slice) -> Any:
        return self._states[index]

    def __repr__(self) -> str:
        lines = [f"{number}. {state!r}" for number, state in enumerate(self._states)]
        return "\n".join(lines + ["There are more, farther away."] * bool(self._left_out))

    def plot(self) -> Any:
        """The dispersion relations of the first few, side by side."""
        from rdlab.drawing.plots import questions

        return questions.side_by_side([state.plot() for state in self._states[:4]])

    def plot_phase_plane(
        self, x: str | None = None, y: str | None = None, *, state: int = 0
    ) -> Any:
        """Nullclines and paths of two species, with any others held as in that state."""
        from rdlab.drawing.plots import questions
        from rdlab.results.exports.options import whole_number
        from rdlab.studies.stability.phase_plane import phase_plane

        held = self._states[whole_number(state, "state", 0, len(self) - 1)]
        marks = [(each._root.fields, each.kind) for each in self._states]
        return questions.phase_plane(phase_plane(self._uniform, x, y, held._root.fields, marks))


def stability(problem: Problem) -> UniformStates:
    """The steady states that are the same everywhere, with the growth of waves on each."""
    uniform = Uniform(checked_problem(problem))
    if not (roots := uniform.roots()):
        raise ProblemError(
            "No uniform steady state was found: the rates vanish nowhere that we searched. "
            "If you expect one, give initial data near it. rd.steady finds states that vary.",
            "species",
        )
    return UniformStates(uniform, roots)


def _oscillates(eigenvalue: complex) -> bool:
    return abs(eigenvalue.imag) > 1e-6 * abs(eigenvalue)
