"""Cell models as they are published: Myokit's own files, slips, gaps and faulty formulas."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import rdlab as rd
from benchmarks import cell_models
from rdlab.model.formulas import Formulas

myokit = pytest.importorskip("myokit")
formats = pytest.importorskip("myokit.formats")

DATA = Path(__file__).parents[1] / "data"
PUBLIC = Path(__file__).parents[3] / "shared/data/more-models"
LINE = {"shape": "interval", "x": [0, 1], "h": 1}
TOY = (DATA / "toy.cellml").read_text("utf-8")
DOSED = """[[model]]
pool.c = pool.start / 2
pool.w = 1

[engine]
time = 0 bind time

[pool]
start = 4
dot(c) = if(engine.time < 0.5, k, 0)
    in [mol/L]
    k = 3
dot(w) = -k * w
    k = 2
"""
PACED = """[[model]]
cell.u = 1

[engine]
time = 0 bind time
pace = 1 bind pace

[cell]
coupling = 7 bind diffusion_current
dot(u) = 100 * engine.pace - coupling - u
    label membrane_potential

[[protocol]]
1 0 0.5 1000 0

[[script]]
raise SystemExit("never run")
"""


@pytest.fixture
def load(tmp_path):
    def load(text, cell=(), **tables):
        (tmp_path / "model").write_text(text, "utf-8")
        cell = {"file": tmp_path / "model", **dict(cell)}
        return rd.Problem(domain=LINE, cell=cell, **{"time": {"end": 1}} | tables)

    return load


def as_cellml(text, folder, version):
    formats.exporter("cellml").model(str(folder / "a"), myokit.parse_model(text), version=version)
    return (folder / "a").read_text("utf-8")


def at_the_end(problem):
    result = rd.solve(problem, progress=False)
    return {name: result.integral(name) for name in problem.species}


def rates_at_the_start(problem):
    program = Formulas(problem).program(*(s.reaction for s in problem.species.values()))
    start = {name: species.initial for name, species in problem.species.items()}
    return dict(zip(problem.species, program(start), strict=True))


def test_a_myokit_file_is_the_same_model_as_its_cellml(load):
    own = rates_at_the_start(load((DATA / "toy.mmt").read_text("utf-8")))
    assert own == pytest.approx(rates_at_the_start(load(TOY)), rel=1e-14)


def test_myokits_inputs_are_off_and_its_label_names_the_voltage(load):
    assert at_the_end(load(PACED)) == pytest.approx({"V": np.exp(-1)}, rel=1e-3)
    assert list(load(PACED, {"voltage": False}).species) == ["u"]


def test_a_model_without_a_voltage_keeps_its_names_and_its_pulse(load, tmp_path):
    exact = {"c": 2 + 1.5, "w": np.exp(-2)}
    with warnings.catch_warnings(action="error"):
        problem = load(DOSED)
    assert set(problem.parameters) == {"start", "pool_c_k", "pool_w_k"}
    assert at_the_end(problem.replace({"parameters.start": 6}))["c"] == pytest.approx(4.5)
    exported = as_cellml(DOSED.replace("pool.start / 2", "2"), tmp_path, "1.0")
    assert at_the_end(load(exported)) == pytest.approx(exact, rel=1e-4)
    stored = load(exported, species={"V": {"diffusion": 1}})  # as problems once had to say it
    assert rates_at_the_start(stored) == {"V": 0, "w": -2}


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_missing_values_can_be_given_in_the_problem(load, tmp_path, version):
    text = as_cellml((DATA / "toy.mmt").read_text("utf-8"), tmp_path, version)
    lacking = re.sub(r' initial_value="(-70|4)(\.0)?"', "", text)
    with pytest.raises(rd.ProblemError, match=r"species\.V\.initial: .*lacks parameters\.g_K"):
        load(lacking)
    given = load(lacking, species={"V": {"initial": -70}}, parameters={"g_K": 4})
    assert rates_at_the_start(given) == pytest.approx(rates_at_the_start(load(text)))


def split_and_turned(found):
    """A connection as two, the second from its other end."""
    turned = re.sub(r"_([12])=", lambda m: f"_{3 - int(m[1])}=", found[0])
    return re.sub(r"<map_variables[^>]*>", "", found[0], count=1) + turned


ID = 'xmlns:m="http://www.cellml.org/metadata/1.0#" m:id="twice"'


@pytest.mark.parametrize(
    ("pattern", "slip", "note"),
    [
        ("<variable ", f"<variable {ID} ", r"repeated ids \('twice'\)"),
        ("<connection>.*?</connection>", split_and_turned, "repeated connections"),
        ("<map_variables[^>]*>", r"\g<0>\g<0>", "repeated connections"),
        ("<units .*?</units>", r"\g<0>\g<0>", "repeated units"),
        (r' cellml:units="\w+"', "", "numbers without units"),
        ('public_interface="in"', r'\g<0> initial_value="9"', "take theirs from elsewhere"),
        ('<variable name="alpha"', r'\g<0> initial_value="9"', "potassium.alpha"),
    ],
)
def test_harmless_slips_are_passed_over_with_a_note(load, pattern, slip, note):
    with pytest.warns(UserWarning, match=f"passed over .*{note}") as notes:
        problem = load(re.sub(pattern, slip, TOY, flags=re.DOTALL))
    assert [note.filename for note in notes] == [__file__]
    assert rates_at_the_start(problem) == rates_at_the_start(load(TOY))


def test_an_input_that_nothing_feeds_has_no_value(load):
    spare = '<variable name="spare" units="dimensionless" public_interface="in"/></component>'
    assert load(TOY.replace("</component>", spare)).species == load(TOY).species
    cut = re.sub(r'<map_variables variable_1="V" variable_2="V"/>', "", TOY, count=1)
    unfed = pytest.raises(rd.ProblemError, match=r"parameters\.\w+_V: .*no value")
    with warnings.catch_warnings(action="ignore"), unfed:
        load(cut)


@pytest.mark.parametrize("tag", ["import", "reset", "reaction"])
def test_what_cannot_be_honoured_is_refused_by_name(load, tag):
    with pytest.raises(rd.ProblemError, match=f"Cannot use .* <?{tag}"):
        load(TOY.replace("</component>", f"<{tag}/></component>", 1))


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("exp(-20*(V + 9))", r"exp\(-20\*\(V \+ 9\)\) overflows at V = -70 "),
        ("1/(1/(1 + exp(-20*V)))", r"exp\(-20\*V\) overflows at V = -70 "),
        ("log(V + Ca)", r"log\(V \+ Ca\) is undefined at V = -70, Ca = 0.01 "),
    ],
)
def test_a_formula_that_is_not_finite_is_named(load, formula, fault):
    with pytest.raises(rd.ProblemError, match=rf"^definitions\.beta: .*{fault}"):
        rd.Simulation(load(TOY, definitions={"beta": formula}))


@pytest.mark.parametrize("steps", [{}, {"step": 0.01, "scheme": "ars222"}])
def test_it_is_named_too_when_the_run_gets_there(load, steps):
    problem = load(
        TOY,
        definitions={"beta": "2 + 1e-310*exp(-10*V)"},
        stimulus=[{"species": "V", "amount": -20, "duration": 1}],
        time={"end": 1, **steps},
    )
    with pytest.raises(rd.SolverError, match=r"^definitions\.beta: .*overflows at V = -7[01]"):
        rd.solve(problem, progress=False)


def test_a_rate_that_another_state_switches_is_followed(tmp_path):
    switched = "cell.u = 1\ncell.w = 0\ncell.clock = 0\n"
    rates = "dot(clock) = 1\ndot(w) = if(clock < 0.37, 1, 0)\ndot(u) ="
    text = PACED.replace("cell.u = 1\n", switched).replace("dot(u) =", rates)
    (tmp_path / "a.mmt").write_text(text, "utf-8")
    line = {"shape": "interval", "x": [0, 1]}
    problem = rd.Problem(domain=line, cell={"file": tmp_path / "a.mmt"}, time={"end": 1})
    assert at_the_end(problem)["w"] == pytest.approx(0.37, rel=1e-3)


@pytest.mark.extra
@pytest.mark.filterwarnings("ignore:In .* passed over")
@pytest.mark.parametrize(
    ("name", "end", "given"),
    [
        ("pmr_dupont_1991a.cellml", 2, {}),
        ("pmr_goldbeter_1991.cellml", 30, {}),
        ("pmr_sneyd_1995.cellml", 30, {}),
        ("pmr_drouhard_roberge_1987.cellml", 10, {"V": -84, "x1": 0.005}),
        ("lr-1991.mmt", 10, {"V": -50}),
        ("BIOMD0000000114.xml", 10, {}),
    ],
)
def test_public_models_match_an_independent_integration(name, end, given):
    if not (PUBLIC / name).exists():
        pytest.skip("needs the public models")
    if name.endswith(".xml"):
        pytest.importorskip("roadrunner")
    assert cell_models.largest_difference(PUBLIC / name, end, given) < 1e-3
