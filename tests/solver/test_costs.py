"""How costs grow with the grid, and how "auto" chooses."""

from functools import cache

import pytest

import pdeq
from pdeq.compiler.lowering.lower import lower, modelled_t_count

LINE = {"x": (0, 1)}


@cache
def estimate(name, **options):
    return pdeq.compile(pdeq.example(name), **options).estimate(physical=False)


@pytest.mark.parametrize(
    ("wavelet", "degree_growth", "t_growth", "t_limit"),
    [("shannon", 1.1, 4.5, 1e6), ("db3", 2.6, 10, 2e9)],
)
def test_folded_cost_is_polylogarithmic(wavelet, degree_growth, t_growth, t_limit):
    small, large = (estimate("sturm_liouville", n=n, wavelet=wavelet, rounds=0) for n in (20, 40))
    assert large["inversion"]["degree"] <= degree_growth * small["inversion"]["degree"]
    assert large["logical"]["t_count"] <= min(t_growth * small["logical"]["t_count"], t_limit)


def test_the_product_encoding_is_counted_without_phases_and_says_so():
    small, large = (
        estimate("sturm_liouville", n=n, wavelet="db3", encoding="product") for n in (12, 13)
    )
    assert large["inversion"]["degree"] == pytest.approx(4 * small["inversion"]["degree"], rel=0.02)
    assert large["inversion"]["kappa_p"] < 200
    assert large["inversion"]["phases"] == "uncomputed"
    assert any("phase factors were not computed" in text for text in large["warnings"])


@pytest.mark.parametrize("preconditioner", ["auto", "level"])
def test_one_poisson_inversion_costs_a_twentieth_of_unitarias(preconditioner):
    report = estimate("poisson_dirichlet", n=8, rounds=0, preconditioner=preconditioner)
    assert report["by_op"]["QMI"]["calls"] == 1
    assert report["by_op"]["QMI"]["t_count"] <= 58_000


@pytest.mark.parametrize(
    ("name", "n"),
    [
        ("paper_l3", 40),
        ("screened_3d", 40),
        ("screened_3d", 60),
        ("poisson_dirichlet", 30),
        ("mixed_2d", 30),
    ],
)
def test_large_grids_estimate_from_bounds(name, n):
    report = estimate(name, n=n, rounds=0)
    assert 0 < report["logical"]["t_count"] < 1e6
    assert report["inversion"]["basis"] == "bound"
    assert set(report["error_budget"]) == {"polynomial", "oracles", "qft", "synthesis"}
    assert min(report["error_budget"].values()) >= 0


def test_a_neumann_problem_estimates_on_a_large_grid():
    problem = pdeq.Problem("-u_xx = x - 1/2", LINE, "neumann")
    assert 0 < pdeq.compile(problem, n=30).estimate(physical=False)["logical"]["t_count"] < 1e6


def test_auto_has_the_lowest_t_count():
    wavelets = ("auto", "shannon", "db3", "cdf53", "coif1")
    counts = [estimate("sturm_liouville", n=4, wavelet=w)["logical"]["t_count"] for w in wavelets]
    assert counts[0] == min(counts)


@pytest.mark.parametrize(
    ("name", "wavelet", "warned"),
    [("paper_l1", "haar", True), ("paper_l1", "db3", False), ("plate", "db3", True)],
)
def test_a_wavelet_that_cannot_bound_kappa_is_flagged(name, wavelet, warned):
    facts = pdeq.compile(pdeq.example(name), n=2, wavelet=wavelet, passes=()).circuit.facts
    assert any("bound kappa_p" in text for text in facts["warnings"]) == warned


def test_the_quick_cost_follows_the_lowered_circuit():
    circuit = pdeq.compile(pdeq.example("sturm_liouville"), n=12, wavelet="shannon").circuit
    assert modelled_t_count(circuit) == pytest.approx(lower(circuit).modelled_t_count, rel=0.05)


def test_of_two_equally_long_inversions_the_likelier_is_chosen():
    report = estimate("poisson_dirichlet", n=8, rounds=0, preconditioner="auto", state="extended")
    assert report["amplification"]["success_probability"] > 0.9
