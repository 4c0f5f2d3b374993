"""Small problems for the tests of stability, branches, fits and discovery."""

import rdlab as rd

HELD = {"all": {"value": 0}}


def on_a_line(species, length=1, end=1, domain=None, **parameters):
    return rd.Problem(
        domain={"shape": "interval", "x": [0, length], **(domain or {})},
        parameters=parameters,
        species=species,
        time={"end": end},
    )


def one_equation(equation, initial=0, boundary=None, **settings):
    own = {"equation": equation, "initial": initial, "boundary": boundary or {}}
    return on_a_line({"u": own}, **settings)


def bratu():
    return one_equation("laplacian(u) + q*exp(u)", boundary=HELD, q=1)


def schnakenberg(length=5, d=12, domain=None):
    species = {
        "u": {"diffusion": 1, "reaction": "a - u + u^2*v", "initial": 1},
        "v": {"diffusion": "d", "reaction": "b - u^2*v", "initial": 0.9},
    }
    return on_a_line(species, length, 100, domain, a=0.1, b=0.9, d=d)


def decay(**parameters):
    """Quick to run. `references.decaying_cosine` solves it with D = 0.2 and k = 0.7."""
    species = {"u": {"diffusion": "D", "reaction": "-k*u", "initial": "1 + cos(pi*x)"}}
    problem = on_a_line(species, domain={"h": 0.5}, **{"D": 0.3, "k": 0.5, **parameters})
    return problem.replace({"space.order": 6, "time.step": 0.1, "time.scheme": "ark4"})
