"""SBML models of our own, against their exact solutions."""

import pickle
import sys
from math import cos, exp, log, sin, sqrt

import numpy as np
import pytest

import rdlab as rd
from rdlab.model.formulas import Formulas
from rdlab.model.loading import loads, pack

libsbml = pytest.importorskip("libsbml")

LINE = {"shape": "interval", "x": [0, 1], "h": 1}


def build(version=(3, 2), **parts):
    """Each part maps an id to a value, a formula, or a dict of libSBML's attributes."""
    document = libsbml.SBMLDocument(*version)
    model = document.createModel()

    def fill(element, **attributes):
        for key, value in attributes.items():
            value = libsbml.parseL3FormulaWithModel(value, model) if key == "Math" else value
            getattr(element, f"set{key}")(value)
        return element

    for name, text in parts.get("functions", {}).items():
        fill(model.createFunctionDefinition(), Id=name, Math=text)
    for name, size in parts.get("compartments", {"cell": 1}).items():
        fill(model.createCompartment(), Id=name, Constant=False, **({"Size": size} if size else {}))
    usual = {"Compartment": model.getCompartment(0).getId()}
    usual |= dict.fromkeys(("Constant", "BoundaryCondition", "HasOnlySubstanceUnits"), False)
    for name, own in parts.get("species", {}).items():
        own = own if isinstance(own, dict) else {"InitialConcentration": own}
        fill(model.createSpecies(), Id=name, **usual | own)
    for name, value in parts.get("parameters", {}).items():
        given = {} if value is None else {"Value": value}
        fill(model.createParameter(), Id=name, Constant=False, **given)
    for name, (used, made, law, *local) in parts.get("reactions", {}).items():
        reaction = fill(model.createReaction(), Id=name, Reversible=False, Fast=False)
        for create, side in ((reaction.createReactant, used), (reaction.createProduct, made)):
            for species in side.split():
                fill(create(), Species=species, Stoichiometry=1, Constant=True)
        kinetics = fill(reaction.createKineticLaw(), Math=law)
        for key, value in dict(*local).items():
            create = kinetics.createLocalParameter if version[0] == 3 else kinetics.createParameter
            fill(create(), Id=key, Value=value)
    for name, text in parts.get("assigned", {}).items():
        fill(model.createAssignmentRule(), Variable=name, Math=text)
    for name, text in parts.get("rates", {}).items():
        fill(model.createRateRule(), Variable=name, Math=text)
    for name, text in parts.get("starts", {}).items():
        fill(model.createInitialAssignment(), Symbol=name, Math=text)
    return document


@pytest.fixture
def load(tmp_path):
    def load(document, **tables):
        text = document if isinstance(document, str) else libsbml.writeSBMLToString(document)
        (tmp_path / "model.xml").write_text(text, "utf-8")
        usual = {"domain": LINE, "time": {"end": 1}, "space": {"order": 1}}
        return rd.Problem(cell={"file": tmp_path / "model.xml"}, **usual | tables)

    return load


def assert_ends_at(problem, **exact):
    result = rd.solve(problem, progress=False)
    assert {name: result.integral(name) for name in exact} == pytest.approx(exact, rel=1e-4)


def decay(law="cell*k*A", **parts):
    usual = {"species": {"A": 2}, "parameters": {"k": 1}, "reactions": {"loss": ("A", "", law)}}
    return build(**usual | parts)


@pytest.mark.parametrize("version", [(1, 2), (2, 1), (2, 4), (3, 1), (3, 2)])
def test_an_amount_crosses_between_compartments_of_two_sizes(load, version):
    document = build(
        (2, 4),
        compartments={"small": 0.5, "large": 4},
        species={"A": {"InitialAmount": 3}, "B": {"Compartment": "large", "InitialAmount": 0}},
        reactions={"out": ("A", "B B", "k*A", {"k": 0.25})},
    )
    assert document.setLevelAndVersion(*version, False)
    assert_ends_at(load(document), A=6 * exp(-0.5), B=2 * 3 * (1 - exp(-0.5)) / 4)


def test_a_species_in_substance_units_is_an_amount(load):
    species = {"A": {"InitialConcentration": 2, "HasOnlySubstanceUnits": True}}
    assert_ends_at(load(decay("k*A", compartments={"cell": 5}, species=species)), A=10 / exp(1))


@pytest.mark.parametrize(
    ("growth", "size"),
    [
        ({"rates": {"cell": "cell"}}, 2 * exp(1)),
        ({"assigned": {"cell": "2 + time"}}, 3),
        ({"assigned": {"cell": "piecewise(2, time < 0.5, 8)"}}, 8),
    ],
)
def test_a_growing_compartment_dilutes_what_is_in_it(load, growth, size):
    species = {"A": 3, "held": {"InitialConcentration": 1, "BoundaryCondition": True}}
    problem = load(decay(compartments={"cell": 2}, species=species, **growth))
    assert_ends_at(problem, A=6 / exp(1) / size, held=2 / size)


def test_boundary_species_are_parameters_or_follow_their_rules(load):
    fixed = {"InitialAmount": 6, "BoundaryCondition": True}
    problem = load(
        build(
            compartments={"cell": 2},
            species={"S": fixed, "R": fixed, "F": fixed, "P": 0},
            reactions={"make": ("S R F", "P", "cell*(S + R + F)")},
            rates={"R": "-R"},
            assigned={"F": "cos(time)"},
        )
    )
    assert list(problem.species) == ["R", "P"]
    assert_ends_at(problem.replace({"parameters.S": 1}), P=1 + 3 * (1 - exp(-1)) + sin(1))


def test_local_parameters_and_arguments_hide_the_models_own(load):
    problem = load(
        build(
            functions={"twice": "lambda(k, 2*k)", "law": "lambda(A, k, twice(A)*k)"},
            species={"A": 1, "B": 1},
            parameters={"k": 0.1},
            reactions={
                "one": ("A", "", "law(k, A)", {"k": 0.5}),
                "two": ("B", "", "law(B, k) + slow*B", {"slow": 0.3}),
            },
        )
    )
    assert set(problem.parameters) == {"k", "one_k", "slow", "cell"}
    assert_ends_at(problem, A=exp(-1), B=exp(-0.5))


def test_initial_assignments_hold_for_the_start_and_follow_changes(load):
    problem = load(
        decay(
            species={"A": 2, "B": 7},
            parameters={"k": None, "half": 4, "total": None, "now": None},
            assigned={"now": "A + B + time"},
            starts={"k": "ln(2)/half", "B": "3*A", "total": "now"},
            rates={"B": "total"},
        )
    )
    assert_ends_at(problem, A=2 * 0.5**0.25, B=6 + 8, total=8)
    changed = problem.replace({"parameters.half": 1, "species.A.initial": 1})
    assert_ends_at(changed, A=0.5, B=3 + 4)
    assert loads(*pack(changed)) == changed


def test_stoichiometries_conversion_factors_and_rates_of_change(load):
    document = build(
        species={"A": 1, "B": {"InitialConcentration": 0, "ConversionFactor": "f"}},
        parameters={"f": 10, "seen": 0},
        reactions={"r": ("A", "B", "A")},
        starts={"count": "3"},
        rates={"seen": "r - rateOf(A)"},
    )
    document.getModel().getReaction(0).getProduct(0).setId("count")
    assert_ends_at(load(document), B=30 * (1 - exp(-1)), seen=2 * (1 - exp(-1)))
    old = build((2, 4), species={"A": 0}, reactions={"r": ("", "A", "1")})
    count = old.getModel().getReaction(0).getProduct(0).createStoichiometryMath()
    count.setMath(libsbml.parseL3Formula("4*time"))
    assert_ends_at(load(old), A=2)


def test_names_that_are_ours_give_way_and_a_hint_says_so(load):
    document = build(
        species={"x": {"InitialConcentration": 1, "Name": "calcium"}, "V": 0},
        parameters={"t": 2, "x_": 3, "z": 1},
        rates={"x": "-t*x", "V": "x_*piecewise(z, time < 0.5, 0)"},
    )
    problem = load(document)
    assert_ends_at(problem, x__=exp(-2), V=1.5)  # this V is no voltage, and its pulse stays
    for key, ours in {"species.x.diffusion": "x__", "species.calcium.initial": "x__"}.items():
        with pytest.raises(rd.ProblemError, match=f"is called {ours} here"):
            problem.replace({key: 1})
    with pytest.raises(rd.ProblemError, match="is called t_ here"):
        problem.replace({"parameters.t": 1})


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log(2, A) + log10(A) + ln(A)", log(2.5, 2) + log(2.5, 10) + log(2.5)),
        ("root(3, A) + sqrt(A) - -A^2", 2.5 ** (1 / 3) + sqrt(2.5) + 6.25),
        ("rem(-A, 2) + 10*quotient(-A, 2)", -10.5),
        ("sec(A) + arccoth(A) + factorial(4)", 1 / cos(2.5) + log(3.5 / 1.5) / 2 + 24),
        ("piecewise(1, A < 1, 2, lt(1, A, 2), 3, A >= 2)", 3),
        ("piecewise(1, xor(A > 1, A > 2, true) && implies(A > 3, false), 0)", 1),
        ("max(1, A, 2) + min(A, INF) + ceil(A) + pi*exponentiale", 8 + np.pi * np.e),
        (" + ".join(["A"] * 400), 1000),
    ],
    ids=range(8),
)
def test_mathematics(load, formula, value):
    problem = load(build(species={"A": 2.5}, rates={"A": formula}))
    rate = Formulas(problem).program(problem.species["A"].reaction)
    assert rate({"A": np.float64(2.5)})[0] == pytest.approx(value, rel=1e-12)


def test_a_submodel_is_written_out(load):
    document = decay(version=(3, 1))
    text = libsbml.writeSBMLToString(document)
    comp = (
        'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
    )
    holder = (
        '<model><comp:listOfSubmodels><comp:submodel comp:id="one" comp:modelRef="part"/>'
        "</comp:listOfSubmodels></model><comp:listOfModelDefinitions>"
        '<comp:modelDefinition id="part">'
    )
    text = text.replace("</model>", "</comp:modelDefinition></comp:listOfModelDefinitions>")
    text = text.replace("<model>", holder).replace("<sbml ", f"<sbml {comp} ")
    assert_ends_at(load(text), one__A=2 / exp(1))


def test_a_species_diffuses_and_a_stiff_network_needs_no_setting(load):
    reactions = {"bind": ("A", "B", "1e6*(A - B)")}
    both = {"diffusion": 0.1, "initial": "2 + cos(pi*x)"}
    document = build(species={"A": 0, "B": 0}, reactions=reactions)
    tables = {"species": {"A": both, "B": both | {"diffusion": 0}}, "space": {}}
    result = rd.solve(load(document, domain=LINE | {"h": 0.25}, **tables), progress=False)
    assert result.sample("B", [0]) == pytest.approx(2 + exp(-0.05 * np.pi**2), rel=1e-4)


def test_missing_values_are_asked_for_and_a_missing_size_is_noted(load):
    document = decay(species={"A": {}}, parameters={"k": None, "unused": None})
    with pytest.raises(
        rd.ProblemError, match=r"species\.A\.initial: .*also lacks parameters\.k\.$"
    ):
        load(document)
    assert_ends_at(load(document, species={"A": {"initial": 3}}, parameters={"k": 2}), A=3 / exp(2))
    with pytest.warns(UserWarning, match="taken for 1 .'cell'"):
        assert_ends_at(load(decay(compartments={"cell": None})), A=2 / exp(1))


def with_event(model):
    event = model.createEvent()
    event.setId("division"), event.setUseValuesFromTriggerTime(True)
    trigger, assignment = event.createTrigger(), event.createEventAssignment()
    trigger.setMath(libsbml.parseL3Formula("A < 1"))
    trigger.setPersistent(True), trigger.setInitialValue(True)
    assignment.setVariable("A"), assignment.setMath(libsbml.parseL3Formula("2"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_event, r"events \('division'\)"),
        (lambda m: m.createAlgebraicRule().setFormula("k - 1"), r"algebraic rules \('0 = k - 1"),
        (lambda m: m.getReaction(0).setFast(True), r"fast reactions \('loss'\)"),
        (lambda m: m.getReaction(0).unsetKineticLaw(), r"without a kinetic law \('loss'\)"),
        (lambda m: m.getParameter(0).setId("A"), "defines 'A' twice"),
        ({"law": "delay(A, k)"}, "kinetic law of 'loss' has a delay"),
        ({"law": "f(A)", "functions": {"f": "lambda(a, delay(a, 1))"}}, "'loss' has a delay"),
        ({"law": "f(A)", "functions": {"f": "lambda(a, f(a))"}}, "calls itself"),
        ({"law": "g(A)"}, r"calls g\(\), which the file does not define"),
        ({"law": "q*A"}, "uses 'q', which the file does not define"),
        ({"assigned": {"k": "loss"}}, "depend on themselves: (k -> loss|loss -> k)"),
        ({"rates": {"A": "1"}}, "Both a rule and reactions change 'A'"),
        ({"species": {}, "reactions": {}}, "no differential equations"),
        (("<sbml ", '<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><sbml '), "XML entities"),
        (("</sbml>", ""), "damaged or cut short"),
        (("listOfReactions", "listOfReaction"), "not valid SBML, at line"),
        (("sbml", "html"), "web page"),
        (
            ("<sbml ", '<sbml xmlns:q="a/level3/version1/qual/version1" q:required="true" '),
            "package 'qual'",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(load, change, message):
    document = decay(version=(3, 1), **change if isinstance(change, dict) else {})
    if callable(change):
        change(document.getModel())
    elif isinstance(change, tuple):
        document = libsbml.writeSBMLToString(document).replace(*change)
    with pytest.raises(rd.ProblemError, match=f"cell.file: Cannot use .*{message}"):
        load(document)


def test_without_libsbml_a_copy_works_and_a_file_says_what_to_install(load, monkeypatch):
    problem = load(decay())
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert_ends_at(pickle.loads(pickle.dumps(problem)).replace({"parameters.k": 2}), A=2 / exp(2))
    with pytest.raises(rd.ProblemError, match=r'pip install "\.\[sbml\]"'):
        load(decay())
