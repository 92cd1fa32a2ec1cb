import pytest

from pdeq.compiler.errors import PdeqError
from pdeq.sweep.columns import defused
from pdeq.sweep.grid import grid, read_axes

PARAMETERS = ("k", "N", "epsilon", "error")


@pytest.mark.parametrize(
    ("flag", "column", "values"),
    [
        ("n=8, 16,32,", "n", ("8", "16", "32")),
        ("n=4..14:4,20", "n", ("4", "8", "12", "20")),
        ("n=5..3", "n", ("5", "4", "3")),
        ("n=8,08,8.0", "n", ("8",)),
        ("Wavelet=DB3,cdf 9/7", "wavelet", ("db3", "cdf97")),
        ("solver.epsilon=1e-3,0.001,1E-6", "epsilon", ("0.001", "1e-06")),
        ("solver.epsilon=0,1;0,01", "epsilon", ("0.1", "0.01")),
        ("k=0.1..0.3:0.1", "k", ("0.1", "0.2", "0.3")),
        ("k=−1,-pi,where(x < 1, 2, 3)", "k", ("-1", "-pi", "where(x < 1, 2, 3)")),
        ("N=1", "parameters.N", ("1",)),
        ("error=1", "parameters.error", ("1",)),
        ("parameters.epsilon=2", "parameters.epsilon", ("2",)),
    ],
)
def test_values_have_one_spelling(flag, column, values):
    (axis,) = read_axes([flag], PARAMETERS)
    assert (axis.column, axis.values) == (column, values)


def test_the_grid_is_every_combination():
    points = grid(read_axes(["n=2", "k=5,6", "n=3"], PARAMETERS))
    assert [p["n"] + p["k"] for p in points] == ["25", "26", "35", "36"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["n"], "NAME=VALUES"),
        (["n="], "no values"),
        (["wavlet=db3"], "Did you mean 'wavelet'"),
        (["wavelet=db99"], "Unknown wavelet"),
        (["epsilon=0.1"], "solver.epsilon or parameters.epsilon"),
        (["n=4..x"], "FIRST..LAST"),
        (["n=4..8:0"], "step of zero"),
        (["k=0..1e30"], "The limit is"),
        (["k=1..1000", "N=1..1000"], "1,000,000 points"),
    ],
)
def test_refusals_name_the_cause(flags, cause):
    with pytest.raises(PdeqError, match=cause):
        read_axes(flags, PARAMETERS)


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("\t\r @SUM(A1)", "'@SUM(A1)"),
        ("\u200b+A1", "'+A1"),
        ("-pi", "'-pi"),
        ("a;=1\n=2", "a;'=1 =2"),
        ("-1.5e-3", "-1.5e-3"),
    ],
)
def test_text_cannot_start_a_formula(text, cell):
    assert defused(text) == defused(cell) == cell
