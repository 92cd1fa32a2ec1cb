"""The paper's condition-number figures."""

import json
import warnings

import numpy as np
import pytest
import pywt

from pdeq.cli import main
from pdeq.compiler.solver.paper_figures import paper_figures


@pytest.fixture(scope="module")
def last():
    """Each curve's figures, by panel and then by what it shows."""
    return {
        name: {(c.operator, c.wavelet, c.discretization[0]): c.condition for c in curves}
        for name, curves in paper_figures(7).items()
    }


def test_the_preconditioner_tames_all_three_operators(last):
    for operator in ("L1", "L2", "L3"):
        plain, tamed = (last["operators"][operator, w, "f"] for w in ("none", "db3"))
        assert plain[-1] / plain[-2] == pytest.approx(4, rel=0.01)
        assert 1 < tamed[-1] / tamed[-2] < 1.11


def test_l2_matches_matrices_from_pywavelets(last):
    size = 32
    shift = np.roll(np.eye(size), 1, axis=1)
    second, first = (shift + shift.T - 2 * np.eye(size)) * size**2, (shift - shift.T) * size / 2
    with warnings.catch_warnings(action="ignore"):  # of the filter outgrowing the coarsest levels
        w = np.vstack(pywt.wavedec(np.eye(size), "db3", "periodization", level=5, axis=0))
    p = np.diag(2.0 ** -np.floor(np.log2(np.maximum(np.arange(size), 1))))
    expected = np.linalg.cond(p @ w @ (second - first + np.eye(size)) @ w.T @ p)
    assert last["operators"]["L2", "db3", "f"][3] == pytest.approx(expected, rel=1e-9)


def test_a_higher_index_lowers_the_condition_number(last):
    ends = [curve[-1] for curve in last["wavelet_index"].values()]
    assert ends == sorted(ends, reverse=True) and ends[0] > 1.9 * ends[-1]


def test_cdf53_is_best_in_one_dimension_only(last):
    for panel in ("wavelet_type", "approaches_l1", "approaches_l2", "laplacian_2d"):
        _, best, _ = min(last[panel], key=lambda key: last[panel][key][-1])
        assert (best == "cdf53") == (panel != "laplacian_2d")


def test_the_two_approaches_differ_but_little(last):
    for operator in ("L1", "L2"):
        panel = last[f"approaches_{operator.lower()}"]
        for wavelet in ("db3", "db4", "coif3"):
            hybrid, galerkin = (panel[operator, wavelet, kind][-1] for kind in "fw")
            assert 1e-3 < abs(galerkin / hybrid - 1) < 0.25


def test_the_command_draws_and_lists_the_figures(tmp_path, capsys):
    picture = tmp_path / "figures.svg"
    assert main(["figures", "-n", "4", "-o", str(picture), "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)["figures"]
    assert figures["operators"][0]["n"] == [2, 3, 4]
    assert picture.read_text().count('id="axes_') == len(figures) == 6


@pytest.mark.parametrize("flags", [["-n", "11"], ["-n", "0"], ["-o", "figures.txt"]])
def test_bad_flags_are_refused(flags, capsys):
    assert main(["figures", *flags]) == 2
    assert "must" in capsys.readouterr().err
