"""Linear observables against exact solutions: in plain `solve`, and by their measuring circuits."""

import math

import pytest

import pdeq
from pdeq.compiler.measurement.kinds import quantity_named

SQUARE = {"x": (0, 1), "y": (0, 2)}
# u = exp(x) + x*y + y^2 with k = 2 + x, under one face of each kind.
PLATE = {
    "equation": "-div((2 + x)*grad(u)) + u_x = -(2 + x)*(exp(x) + 2)",
    "domain": SQUARE,
    "boundary": {
        "x": ["u = 1 + y^2", "(2 + x)*u_x + 3*u = 6*exp(1) + 6*y + 3*y^2"],
        "y": ["u_y = x", "u = exp(x) + 2*x + 4"],
    },
}
E = math.e
PLATE_VALUES = {
    "total": ({"integral": "u"}, 2 * (E - 1) + 1 + 8 / 3),
    "slopes": ({"integral": "x*u_x + u_y + y"}, (2 + 1) + (1 + 4) + 2),
    "inside": ({"value": [0.25, 0.5]}, math.exp(0.25) + 0.375),
    "fixed wall": ({"value": [0, 0.7]}, 1.49),
    "robin wall": ({"value": [1, 0.5]}, E + 0.75),
    "free wall": ({"value": {"y": 0, "x": "1/2"}}, math.exp(0.5)),
    "fixed flux": ({"flux": "x = 0"}, -2 * (2 + 2)),
    "robin flux": ({"flux": "x = 1"}, 3 * (2 * E + 2)),
    "given flux": ({"flux": "y = 0"}, -(1 + 1 / 3)),
}


@pytest.fixture(scope="module")
def plate():
    return pdeq.Problem(**PLATE, observables={k: v for k, (v, _) in PLATE_VALUES.items()})


@pytest.mark.parametrize("name", PLATE_VALUES)
def test_each_kind_converges_to_its_exact_value_at_second_order(plate, name):
    quantity = quantity_named(plate, plate.options.updated({"observable": name}))
    coarse, fine = (abs(quantity.classical(n).value - PLATE_VALUES[name][1]) for n in (4, 6))
    assert fine < coarse / 11 + 1e-10
    assert fine < 1e-3 * abs(PLATE_VALUES[name][1])


def test_plain_solve_reads_each_from_the_simulated_state(plate):
    found = pdeq.compile(plate, n=3, passes=()).simulate().observables
    assert list(found) == list(PLATE_VALUES)
    for name, (_, exact) in PLATE_VALUES.items():
        assert found[name]["value"] == pytest.approx(found[name]["classical"], rel=5e-3)
        assert found[name]["classical"] == pytest.approx(exact, rel=0.05)
    assert found["total"]["value"] != found["total"]["classical"]


def test_plain_solve_gives_an_effective_conductivity_from_its_own_circuit():
    layers = pdeq.Problem(
        "-div(where(x < 0.25, 9, 1)*grad(u)) = 0",
        SQUARE,
        "periodic",
        observables={"across": {"effective": "x"}, "along": {"effective": "y"}},
    )
    found = pdeq.compile(layers, n=3).simulate().observables
    for name, exact in {"across": 1 / (0.25 / 9 + 0.75), "along": 3.0}.items():
        assert found[name]["classical"] == pytest.approx(exact, rel=1e-9)
        assert 0 < abs(found[name]["value"] / exact - 1) < 1e-3


def rod(equation, boundary, observable, **more):
    domain = {"x": (0, 1)} | ({"t": (0, 0.1)} if more else {})
    return pdeq.Problem(equation, domain, {"x": boundary}, observables={"it": observable}, **more)


WALL = "-(where(x < 0.5, 1, 4)*u_x)_x"
DECAY = math.exp(-0.1 * math.pi**2)
ROUTES = {
    "square": (lambda: rod("-u_xx = -3", "dirichlet", {"integral": "u"}), -1 / 4),
    "square, varying": (
        lambda: rod("-((1 + x)*u_x)_x = 1", "dirichlet", {"integral": "u"}),
        1.5 - 1 / math.log(2),
    ),
    "pair": (lambda: rod(f"{WALL} = 0", ["u = 1", "u = 6"], {"value": [0.25]}), 3.0),
    "flux with a source": (lambda: rod(f"{WALL} = 10", "dirichlet", {"flux": "x = 0"}), -3.5),
    "conductance": (lambda: rod(f"{WALL} = 0", ["u = 1", "u = 6"], {"flux": "x = 0"}), -8.0),
    "dual conductance": (
        lambda: rod("-(where(x < 1/64, 1, 16)*u_x)_x = 0", ["u = 0", "u = 1"], {"flux": "x = 0"}),
        -1024 / 79,
    ),
    "convection": (
        lambda: rod("-u_xx + 2*u_x = 0", ["u = 0", "u = 1"], {"flux": "x = 1"}),
        2 / (1 - E**-2),
    ),
    "fourth order": (lambda: rod("u_xxxx = 1", "dirichlet", {"value": [0.5]}), 5 / 384),
    "small": (lambda: rod("-u_xx = 1", "dirichlet", {"integral": "u - 0.08"}), 1 / 12 - 0.08),
    "weight with a lift": (lambda: rod("-u_xx = 2", ["u = 0", "u = 1"], "1"), 8 / 15),
    "weight of both signs": (lambda: rod("-u_xx = 2", "dirichlet", "x - 0.8"), -0.01),
    "heat": (
        lambda: rod("u_t = u_xx", "dirichlet", {"value": [0.3]}, initial="sin(pi*x)"),
        DECAY * math.sin(0.3 * math.pi),
    ),
    "heat, flux": (
        lambda: rod("u_t = u_xx", "dirichlet", {"flux": "x = 1"}, initial="sin(pi*x)"),
        -DECAY * math.pi,
    ),
    "heat, weight": (
        lambda: rod("u_t = u_xx", "dirichlet", "1", initial="sin(pi*x)"),
        DECAY**2 / 2,
    ),
}


@pytest.mark.parametrize("route", ROUTES)
def test_with_n_left_free_the_interval_holds_the_exact_value(route):
    problem, exact = ROUTES[route]
    program = pdeq.compile(problem(), observable="it", confidence=0.999, passes=())
    answer, facts = program.simulate().answer, program.circuit.facts["answer"]
    assert answer["low"] < exact < answer["high"]
    assert answer["high"] - answer["low"] < 0.0205 * abs(exact)
    assert facts["calls"] > 1
    assert sum(facts["error_budget"].values()) <= 0.01
    bias = 0.01 - facts["error_budget"]["estimation"] - facts["error_budget"]["discretization"]
    assert answer["noiseless"] == pytest.approx(answer["classical"], rel=bias)


def test_a_laminate_with_mixed_terms():
    """Nothing varies along the layers, so the value across them is the harmonic mean."""
    cell = pdeq.Problem(
        "-(k*u_x)_x - u_xy - 2*u_yy = 0",
        SQUARE,
        "periodic",
        parameters={"k": "where(x < 0.5, 1, 3)"},
        observables={"it": {"effective": "x"}},
    )
    answer = pdeq.compile(cell, observable="it", n=3, passes=()).simulate().answer
    assert answer["classical"] == pytest.approx(1.5)
    assert answer["noiseless"] == pytest.approx(1.5, rel=3e-3)


def test_a_point_in_a_plane_is_averaged_over_cells_that_do_not_shrink_with_the_grid():
    problem = pdeq.Problem(
        "-laplace(u) = 2*pi^2*sin(pi*x)*sin(pi*y)",
        {"x": (0, 1), "y": (0, 1)},
        "dirichlet",
        observables={"it": {"value": [0.3, 0.6]}},
    )
    small, large = (pdeq.compile(problem, observable="it", n=n, passes=()) for n in (7, 30))
    facts = [program.circuit.facts["answer"] for program in (small, large)]
    assert facts[0]["error_budget"]["averaging"] > 0
    assert facts[1]["calls"] < 1.2 * facts[0]["calls"]
    answer = small.simulate().answer
    bias = 0.01 - facts[0]["error_budget"]["estimation"]
    assert answer["noiseless"] == pytest.approx(answer["classical"], rel=bias)


def test_the_heat_equation_has_observable_costs_and_a_classical_baseline():
    problem = rod("u_t = u_xx", "dirichlet", "1", initial="sin(pi*x)")
    sampled = pdeq.compile(problem, n=5, passes=()).estimate(physical=False)["observables"]["it"]
    assert sampled["expected_value"] == pytest.approx(DECAY**2 / 2, rel=5e-3)
    assert sampled["repetitions"] > 0
    whole = pdeq.compile(problem, n=5, observable="it", passes=()).estimate(physical=False)
    assert "resolvents" in whole["answer"]["classical"]["method"]
    assert whole["answer"]["t_count"] == whole["logical"]["t_count"] > 0
