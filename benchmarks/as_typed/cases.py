"""Problems as a newcomer types them. Each is drawn in natural units, and typed in others."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import rdlab as rd

RADIAL_SHARE = 0.25
_FARTHEST_IN_2D = 25  # lengths that a ring travels


@dataclass
class Species:
    """Formulas in the place `s`, which is the radius in 2D."""

    diffusion: str
    reaction: str
    initial: str
    left: float | None = None  # a value held at that wall
    right: float | None = None


@dataclass
class Case:
    family: str
    size: float
    end: float
    species: dict[str, Species]
    jumps: list[float] = field(default_factory=list)
    features: list[tuple[float, float]] = field(default_factory=list)  # a place and a width
    mirrored: float = 0.0  # if given, the species u is typed as this less u
    radial: bool = False
    shape: str = "interval"
    length_unit: float = 1.0
    time_unit: float = 1.0

    def problem(self) -> rd.Problem:
        side, centre = self.size * self.length_unit, self.centre
        domain: dict[str, Any] = {"shape": self.shape, "x": [0, side]}
        place = "x"
        if self.radial:
            place = f"hypot(x - {centre[0]}, y - {centre[1]})"
            domain |= {"x": [-1.1 * side, 1.1 * side], "y": [-1.1 * side, 1.1 * side]}
            domain = {"shape": "disk", "radius": side} if self.shape == "disk" else domain
        return rd.Problem(
            domain=domain,
            definitions={"s": f"{place}/{self.length_unit}"},
            species={name: self._typed(entry) for name, entry in self.species.items()},
            time={"end": self.end * self.time_unit},
        )

    @property
    def centre(self) -> np.ndarray:
        """Of a radial case. In a square it lies off the mesh's lines."""
        return np.array([0.07, -0.04]) * self.size * self.length_unit * (self.shape != "disk")

    def _typed(self, entry: Species) -> dict[str, Any]:
        reaction, initial = entry.reaction, entry.initial
        if self.mirrored:
            reaction = "-(" + re.sub(r"\bu\b", f"({self.mirrored} - u)", reaction) + ")"
            initial = f"{self.mirrored} - ({initial})"
        walls = {"left": entry.left, "outer" if self.radial else "right": entry.right}
        return {
            "diffusion": f"{self.length_unit**2 / self.time_unit}*({entry.diffusion})",
            "reaction": f"({reaction})/{self.time_unit}",
            "initial": initial,
            "boundary": {side: {"value": v} for side, v in walls.items() if v is not None},
        }


class _Dice:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self.radial = self.chance(RADIAL_SHARE)
        self.size = self.between(3, 1000)
        self.way = min(self.size, _FARTHEST_IN_2D) if self.radial else self.size

    def chance(self, share: float) -> bool:
        return bool(self._random.random() < share)

    def between(self, low: float, high: float) -> float:
        """Evenly in the logarithm, with the three digits that a person would type."""
        return float(f"{np.exp(self._random.uniform(np.log(low), np.log(high))):.3g}")

    def one_of(self, options: list[Any]) -> Any:
        return options[self._random.integers(len(options))]

    def seed_patch(self, case: Case, least: float, height: float = 1) -> str:
        """A patch at s = 0, with a sharp or a soft edge."""
        width = min(self.between(least, 2 * least), self.size / 2)
        if self.chance(0.5):
            case.jumps.append(width)
            return f"{height}*(s < {width})"
        return f"{height}*exp(-(s/{width})^2)"


def _invasion(dice: _Dice) -> Case:
    case = Case("invasion", dice.size, dice.way * dice.between(0.2, 0.42), {})
    initial = dice.seed_patch(case, 1.5, dice.between(0.05, 1))
    if not dice.radial and dice.chance(0.2):  # a shallow tail makes a faster front
        initial, case.end = f"1/(1 + exp({dice.between(0.4, 0.8)}*(s - 2)))", 0.7 * case.end
    elif dice.chance(0.3):
        case.mirrored = dice.one_of([1, 2.5])
    growth = dice.one_of(["u*(1 - u)", "u*(1 - u^2)", "u*(1 - u)*(1 + u)^2", "u*(1 - u)/(1 + u)"])
    case.species["u"] = Species("1", growth, initial)
    return case


def _bistable(dice: _Dice) -> Case:
    a = dice.between(0.05, 0.3)
    case = Case("bistable", dice.size, dice.way * dice.between(0.3, 0.7) / (0.71 - 1.41 * a), {})
    case.species["u"] = Species("1", f"u*(1 - u)*(u - {a})", dice.seed_patch(case, 7))
    return case


def _pulse(dice: _Dice) -> Case:
    case = Case("pulse", dice.size, dice.way * dice.between(0.7, 1.5), {})
    a, slowness = dice.between(0.05, 0.12), dice.between(0.002, 0.005)
    case.species["u"] = Species("1", f"u*(1 - u)*(u - {a}) - v", dice.seed_patch(case, 7))
    case.species["v"] = Species(dice.one_of(["0", "0.3"]), f"{slowness}*(u - 2*v)", "0")
    return case


def _epidemic(dice: _Dice) -> Case:
    case = Case("epidemic", dice.size, dice.way * dice.between(0.3, 0.55), {})
    removal = dice.between(0.2, 0.6)
    case.species["u"] = Species("1", f"u*v - {removal}*u", dice.seed_patch(case, 1.5, 0.1))
    case.species["v"] = Species(dice.one_of(["0", "0.5", "1"]), "-u*v", "1")
    return case


def _pattern(dice: _Dice) -> Case:
    """Brusselator stripes. Rings would break into spots, so in 2D they stop short of that."""
    end = dice.between(3, 6) if dice.radial else dice.between(10, 40)
    case, b = Case("pattern", dice.size, end, {}), dice.between(3.2, 3.9)
    bump = dice.seed_patch(case, 1.5, dice.between(0.01, 0.3))
    if not dice.radial and dice.chance(0.4):
        bump = f"0.05*cos({dice.between(0.6, 1)}*s) + 0.02*sin(0.37*s)"
    case.species["u"] = Species("1", f"2 - {b + 1}*u + u^2*v", f"2 + {bump}")
    case.species["v"] = Species("8", f"{b}*u - u^2*v", str(b / 2))
    return case


def _narrow(dice: _Dice, case: Case) -> tuple[str, float]:
    """A narrow hump or slot, and its width. In 2D it is at the centre."""
    width = dice.between(0.01 if dice.radial else 1e-4, 0.5)
    place = 0 if dice.radial else float(f"{dice.size * dice.between(0.1, 0.8):.4g}")
    case.features.append((place, width))
    if dice.chance(0.6):
        return f"exp(-((s - {place})/{width})^2)", width
    case.jumps += [place - width, place + width]
    return f"(abs(s - {place}) < {width})", width


def _source(dice: _Dice) -> Case:
    case = Case("source", dice.size, dice.between(0.5, min(20, dice.way)), {})
    shape, width = _narrow(dice, case)
    loss = dice.one_of(["u", "u^2", "u/(1 + u)", "0.1*u"])
    strength = f"{width ** -(1 + dice.radial):.3g}"
    wall = dice.one_of([None, 0.0])
    case.species["u"] = Species("1", f"{strength}*{shape} - {loss}", "0", right=wall)
    return case


def _release(dice: _Dice) -> Case:
    case = Case("release", dice.size, dice.between(0.3, min(10, dice.way / 2)), {})
    shape, width = _narrow(dice, case)
    amount = f"{dice.between(0.01, 1) * width ** -(1 + dice.radial):.3g}"
    reaction = dice.one_of(["0", "-0.3*u", "u/(1 + u^2)"])
    case.species["u"] = Species("1", reaction, f"{amount}*{shape}")
    return case


def _layer(dice: _Dice) -> Case:
    case = Case("layer", dice.size, dice.between(2, 30), {})
    place = float(f"{min(dice.size, 6) * dice.between(0.3, 0.7):.3g}")
    width = dice.between(0.2 if dice.radial else 1e-4, 0.5)
    low = float(f"{min(width * dice.between(0.2, 3), 0.5):.3g}")
    case.features.append((place, width))
    if dice.chance(0.5):
        case.jumps += [place - width, place + width]
        diffusion = f"where(abs(s - {place}) < {width}, {low}, 1)"
    else:
        diffusion = f"1/(1 + {1 / low:.3g}*exp(-((s - {place})/{width})^2))"
    if dice.radial:
        case.end = min(case.end, 6)
        case.species["u"] = Species(diffusion, "-0.1*u", f"exp(-(s/{place / 2})^2)")
    else:
        reaction = dice.one_of(["0", "-0.1*u", "u*(1 - u)*(u - 0.2)"])
        case.species["u"] = Species(diffusion, reaction, "0", left=1.0, right=0.0)
    return case


FAMILIES: list[Callable[[_Dice], Case]] = [
    *(_invasion, _bistable, _pulse, _epidemic),
    *(_pattern, _source, _release, _layer),
]


def case(seed: int) -> Case:
    dice = _Dice(seed)
    found = FAMILIES[seed % len(FAMILIES)](dice)
    found.jumps = [place for place in found.jumps if 0 < place < found.size]
    found.length_unit, found.time_unit = dice.between(1e-3, 1e3), dice.between(1e-2, 1e2)
    if dice.radial:  # a square stands for a disk only if nothing reaches its walls
        is_roomy = found.size > 150 and all(s.right is None for s in found.species.values())
        found.radial, found.shape = True, "rectangle" if is_roomy else "disk"
    return found
