"""What linear theory says at the probe: the growth of waves, and the phase plane."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.panels.figures import FAINT, INK, MARK, PAPER, Chart, Curve
from rdlab.dashboard.panels.panel import Panel
from rdlab.dashboard.panels.trace import Trace
from rdlab.dashboard.scene import Scene
from rdlab.drawing import colours
from rdlab.drawing.quantities import DominantSpecies
from rdlab.drawing.raster import Raster, broken_line
from rdlab.drawing.sample_points import SamplePoints
from rdlab.errors import ProblemError
from rdlab.live import background
from rdlab.studies.questions import key_using, terms_of
from rdlab.studies.stability.at_a_place import Growth, Kinetics, local_theory

_KINDS = {
    "stable": "stable",
    "turing": "Turing instability",
    "oscillating": "oscillates",
    "wave": "wave instability",
    "unstable": "unstable",
}
_MOST_SPECIES = 24
_REST = 3  # times as long as the last answer took, so that the run keeps most of the processor
_WORKING = "Working it out…"


class _Errand:
    """Works out the answer to the latest question in a thread, and keeps the old one meanwhile."""

    def __init__(self, work: Callable[..., Any]) -> None:
        self.answer: Any = _WORKING  # or the reason why there is none
        self._work = work
        self._asked: tuple[Any, ...] = ()
        self._is_busy, self._free_at = False, 0.0

    def ask(self, *question: Any) -> bool:
        """True if `answer` is to this question."""
        if question != self._asked and not self._is_busy and time.monotonic() >= self._free_at:
            self._asked, self._is_busy = question, True
            background.start(self._run, lambda: None, "rdlab-theory")
        return question == self._asked and not self._is_busy

    def _run(self) -> None:
        begun = time.thread_time()
        try:
            self.answer = self._work(*self._asked)
        except ProblemError as refusal:
            self.answer = str(refusal)
        except Exception as fault:  # or the page would wait for ever
            logging.getLogger(__name__).exception("The theory failed")
            self.answer = f"Working it out failed with {type(fault).__name__}."
        self._free_at = time.monotonic() + min(_REST * (time.thread_time() - begun), 0.5)
        self._is_busy = False


class _AtTheProbe(Panel):
    plot: Chart

    def __init__(self) -> None:
        self._traces = LastCall(
            lambda point, run, names: Trace(SamplePoints([point]), DominantSpecies("", ""))
        )

    def _probed(self, scene: Scene, raster: Raster) -> tuple[tuple[Any, ...], np.ndarray]:
        """What `local_theory` is to be asked, and the species there so far: (time, species)."""
        point = tuple(raster.lift(np.array([scene.view.probe]))[0].tolist())
        trace, mesh = self._traces(point, scene.run, scene.problem.species.keys()), scene.frame.mesh
        times, values = trace.upto(scene.result)
        [region] = trace.points.per_element(mesh, mesh.regions)
        if np.isnan(region):
            raise ProblemError("The probe is outside the domain. Click inside it.")
        if values.shape[1] > _MOST_SPECIES:
            raise ProblemError(f"It is drawn for up to {_MOST_SPECIES} species. Use rd.stability.")
        return (scene.problem, point, int(region)), values[times <= scene.frame.t, :, 0]


class DispersionChart(_AtTheProbe):
    """Of the uniform state that is nearest to the values at the probe."""

    def __init__(self, raster: Raster) -> None:
        super().__init__()
        self.plot = Chart("dispersion")
        self._errand = _Errand(lambda *place: local_theory(*place).growths())

    def draw(self, scene: Scene, raster: Raster) -> None:
        self.is_waiting = False
        try:
            place, path = self._probed(scene, raster)
        except ProblemError as refusal:
            return self.plot.explain("Growth of waves", str(refusal))
        self.is_waiting = not self._errand.ask(*place)
        growths = self._errand.answer
        if isinstance(growths, str) or len(growths[0].values) != path.shape[1]:
            reason = growths if isinstance(growths, str) else _WORKING
            return self.plot.explain("Growth of waves", reason)
        states = np.array([growth.values for growth in growths])
        scales = abs(np.vstack([states, path])).max(axis=0) + 1e-300
        self._show(growths[np.linalg.norm((states - path[-1]) / scales, axis=1).argmin()])

    def _show(self, growth: Growth) -> None:
        wavenumbers, rates, modes = growth.wavenumbers, growth.rates, growth.modes
        ends = 0.0, float(wavenumbers[-1])
        self.plot.draw_backdrop([Curve(ends, (0, 0), FAINT, dashed=True, width=1)])
        dots = Curve.through(modes, colours.SPECIES[1], "modes of the domain", width=2.5, dots=True)
        limits = colours.padded(colours.span([rates, [0.0]]))
        self.plot.draw([Curve(wavenumbers, rates, colours.SPECIES[0]), dots], ends, limits)
        note = f"on {growth.state[:80]}"
        if growth.kind != "stable" and 0 < growth.wavelength < np.inf:
            note += f"; wavelength {growth.wavelength:.3g}"
        note += "; coefficients as at the probe" if growth.is_local else ""
        title = f"Growth of waves: {_KINDS[growth.kind]}"
        self.plot.label(title, ("wavenumber", "growth rate"), note)


class PhasePlaneChart(_AtTheProbe):
    """With the probe's path on it. For one species, its rate against its value."""

    def __init__(self, raster: Raster) -> None:
        super().__init__()
        self.plot = Chart("phase", readsPlace=True)
        self._errand = _Errand(_kinetics)
        self._backdrop = LastCall(_backdrop)
        self._reach: Any = None
        self._is_timed = LastCall(lambda problem: key_using(terms_of(problem), ["t"], walls=False))

    def has_something(self, scene: Scene) -> bool:
        """If not, the other chart says why."""
        return not self._is_timed(scene.problem)

    def draw(self, scene: Scene, raster: Raster) -> None:
        self.is_waiting = False
        try:
            place, path = self._probed(scene, raster)
        except ProblemError as refusal:
            return self.plot.explain("Phase plane", str(refusal))
        names = list(scene.problem.species)
        others = tuple(float(f"{value:.2g}") for value in path[-1, 2:])
        kinetics, seen = self._errand.answer, path[:, :2]
        is_known = not isinstance(kinetics, str) and kinetics.names == names[:2]
        means = scene.frame.coefficients[:2, scene.frame.layout.starts].T
        reached = np.vstack([seen, means])  # so that the plane holds wherever the probe is put
        if not (is_known and kinetics.holds(reached)):
            self._reach = reached.min(axis=0).tolist(), reached.max(axis=0).tolist()
        self.is_waiting = not self._errand.ask(place, others, self._reach)
        if isinstance(kinetics := self._errand.answer, str):
            return self.plot.explain("Phase plane", kinetics)
        if kinetics.names != names[:2]:
            return self.plot.explain("Phase plane", _WORKING)

        if len(names) == 1:
            seen = np.column_stack([seen[-1], np.interp(seen[-1], *kinetics.nullclines[0].T)])
        self.plot.draw_backdrop(self._backdrop(kinetics))
        now = Curve.through(seen[-1:], MARK, "probe", width=5, dots=True, halo=PAPER)
        self.plot.draw_marks([Curve.through(seen, MARK, width=1.2), now])
        self.plot.draw([], *kinetics.limits.tolist())
        if len(names) == 1:
            return self.plot.label("Rate without transport", (names[0], f"d{names[0]}/dt"))
        held = f"{names[2]} as at the probe" if len(names) == 3 else "the others as at the probe"
        self.plot.label("Phase plane", names[:2], held if others else "")


def _kinetics(place: tuple[Any, ...], others: tuple[float, ...], reach: Any) -> Kinetics:
    return local_theory(*place).kinetics(others, np.array(reach))


def _backdrop(kinetics: Kinetics) -> list[Curve]:
    curves = [Curve.through(broken_line(kinetics.arrows), "#8a96a399", width=1)]
    for number, (name, line) in enumerate(zip(kinetics.names, kinetics.nullclines, strict=True)):
        label = f"d{name}/dt = 0" if len(kinetics.names) > 1 else ""
        curves.append(Curve.through(line, colours.species_colour(number), label, width=3 - number))
    states = Curve.through(kinetics.states, INK, "uniform state", width=3.5, dots=True, halo=PAPER)
    return [*curves, states]
