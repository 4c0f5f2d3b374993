"""The IMEX schemes, as data. `rdlab.stepping` has the two steppers that run them."""

from __future__ import annotations

from dataclasses import dataclass
from types import MappingProxyType

Row = tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """`reaction_limit` is the largest dt |f'| at which an explicit decaying reaction is stable.

    `stability` describes the diffusion part: "L-stable" damps the finest modes at once,
    "A-stable" lets them ring, "stiffly stable" damps them if their eigenvalues are real (as here),
    and "conditional" needs a small step. A scheme with a `warning` is kept for teaching.
    """

    name: str
    title: str
    order: int
    stability: str
    reaction_limit: float
    warning: str = ""


@dataclass(frozen=True, kw_only=True)
class Multistep(Scheme):
    """u' = L + F, imposed at t_n + centre * dt through polynomials on the given time levels.

    Level 1 is the new time, 0 the present, -1 the one before. In this form the coefficients
    follow for any sequence of steps.
    """

    centre: float
    derivative_levels: tuple[int, ...]
    implicit_levels: tuple[int, ...]
    explicit_levels: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class RungeKutta(Scheme):
    """Two tableaux, from the second stage on: the first stage is the old state.

    The implicit weights are the last implicit row. The explicit weights are the same, unless
    `ends_on_last_stage`. `embedded` are weights of one order less, for step control.
    """

    explicit: tuple[Row, ...]
    implicit: tuple[Row, ...]
    embedded: Row = ()
    ends_on_last_stage: bool = False


_GAMMA = 1 - 2**-0.5
_DELTA = 1 - 1 / (2 * _GAMMA)

_TABLE = (
    Multistep(
        name="euler",
        title="Backward Euler with forward Euler",
        order=1,
        stability="L-stable",
        reaction_limit=2,
        centre=1,
        derivative_levels=(0, 1),
        implicit_levels=(1,),
        explicit_levels=(0,),
    ),
    Multistep(
        name="sbdf2",
        title="Second-order backward differences with extrapolation",
        order=2,
        stability="L-stable",
        reaction_limit=4 / 3,
        centre=1,
        derivative_levels=(-1, 0, 1),
        implicit_levels=(1,),
        explicit_levels=(-1, 0),
    ),
    Multistep(
        name="sbdf3",
        title="Third-order backward differences with extrapolation",
        order=3,
        stability="stiffly stable",
        reaction_limit=20 / 21,
        centre=1,
        derivative_levels=(-2, -1, 0, 1),
        implicit_levels=(1,),
        explicit_levels=(-2, -1, 0),
    ),
    Multistep(
        name="sbdf4",
        title="Fourth-order backward differences with extrapolation",
        order=4,
        stability="stiffly stable",
        reaction_limit=32 / 45,
        centre=1,
        derivative_levels=(-3, -2, -1, 0, 1),
        implicit_levels=(1,),
        explicit_levels=(-3, -2, -1, 0),
    ),
    Multistep(
        name="cnab",
        title="Crank-Nicolson with Adams-Bashforth",
        order=2,
        stability="A-stable",
        reaction_limit=1,
        centre=0.5,
        derivative_levels=(0, 1),
        implicit_levels=(0, 1),
        explicit_levels=(-1, 0),
    ),
    Multistep(
        name="cnlf",
        title="Crank-Nicolson with leapfrog",
        order=2,
        stability="A-stable",
        reaction_limit=0,
        warning="leapfrog is unstable for every decaying reaction, however small the step",
        centre=0,
        derivative_levels=(-1, 0, 1),
        implicit_levels=(-1, 1),
        explicit_levels=(0,),
    ),
    Multistep(
        name="centred3",
        title="Third-order differences centred on the half step",
        order=3,
        stability="conditional",
        reaction_limit=0.477,
        warning="it is unstable once the step times a diffusion eigenvalue passes 1.67, "
        "which almost every mesh does",
        centre=0.5,
        derivative_levels=(-2, -1, 0, 1),
        implicit_levels=(-2, -1, 0, 1),
        explicit_levels=(-2, -1, 0),
    ),
    RungeKutta(
        name="ark2",
        title="Trapezoidal rule with Heun's method",
        order=2,
        stability="A-stable",
        reaction_limit=2,
        explicit=((1,),),
        implicit=((0.5, 0.5),),
    ),
    RungeKutta(
        name="ars222",
        title="Ascher, Ruuth and Spiteri's (2,2,2)",
        order=2,
        stability="L-stable",
        reaction_limit=2,
        explicit=((_GAMMA,), (_DELTA, 1 - _DELTA)),
        implicit=((0, _GAMMA), (0, 1 - _GAMMA, _GAMMA)),
        ends_on_last_stage=True,
    ),
    RungeKutta(
        name="ark3",
        title="Kennedy and Carpenter's ARK3(2)4L[2]SA",
        order=3,
        stability="L-stable",
        reaction_limit=3.66,
        explicit=(
            (1767732205903 / 2027836641118,),
            (5535828885825 / 10492691773637, 788022342437 / 10882634858940),
            (
                6485989280629 / 16251701735622,
                -4246266847089 / 9704473918619,
                10755448449292 / 10357097424841,
            ),
        ),
        implicit=(
            (1767732205903 / 4055673282236, 1767732205903 / 4055673282236),
            (
                2746238789719 / 10658868560708,
                -640167445237 / 6845629431997,
                1767732205903 / 4055673282236,
            ),
            (
                1471266399579 / 7840856788654,
                -4482444167858 / 7529755066697,
                11266239266428 / 11593286722821,
                1767732205903 / 4055673282236,
            ),
        ),
        embedded=(
            2756255671327 / 12835298489170,
            -10771552573575 / 22201958757719,
            9247589265047 / 10645013368117,
            2193209047091 / 5459859503100,
        ),
    ),
    RungeKutta(
        name="ark4",
        title="Kennedy and Carpenter's ARK4(3)6L[2]SA",
        order=4,
        stability="L-stable",
        reaction_limit=4.23,
        explicit=(
            (1 / 2,),
            (13861 / 62500, 6889 / 62500),
            (
                -116923316275 / 2393684061468,
                -2731218467317 / 15368042101831,
                9408046702089 / 11113171139209,
            ),
            (
                -451086348788 / 2902428689909,
                -2682348792572 / 7519795681897,
                12662868775082 / 11960479115383,
                3355817975965 / 11060851509271,
            ),
            (
                647845179188 / 3216320057751,
                73281519250 / 8382639484533,
                552539513391 / 3454668386233,
                3354512671639 / 8306763924573,
                4040 / 17871,
            ),
        ),
        implicit=(
            (1 / 4, 1 / 4),
            (8611 / 62500, -1743 / 31250, 1 / 4),
            (5012029 / 34652500, -654441 / 2922500, 174375 / 388108, 1 / 4),
            (
                15267082809 / 155376265600,
                -71443401 / 120774400,
                730878875 / 902184768,
                2285395 / 8070912,
                1 / 4,
            ),
            (82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, 1 / 4),
        ),
        embedded=(
            4586570599 / 29645900160,
            0,
            178811875 / 945068544,
            814220225 / 1159782912,
            -3700637 / 11593932,
            61727 / 225920,
        ),
    ),
)

SCHEMES = MappingProxyType({scheme.name: scheme for scheme in _TABLE})
SELF_STEPPING = tuple(s.name for s in _TABLE if isinstance(s, RungeKutta) and s.embedded)
