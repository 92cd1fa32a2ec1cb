"""Specs and tables as people save them."""

import random
import subprocess
import sys

import numpy as np
import pytest

from pdeq.compiler.classical.discretize import discretize
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.decoding import read_text
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.frontend.spec import load, loads

SPEC = """# Façade
equation = "-u_xx = 2·x²"

[domain]
x = [-1, 1]

[boundary]
x = "dirichlet"

[solver]
epsilon = 0.01
"""
VALUES = [1.5, -2.25, 3.0, 1000.125]
LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}


def assert_is_the_spec(problem):
    assert np.allclose(discretize(problem, 2).source.samples(), [1.125, 0.125, 0.125, 1.125])
    assert problem.options.epsilon == 0.01


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding, newline):
    (tmp_path / "rod.toml").write_bytes(SPEC.replace("\n", newline).encode(encoding))
    problem = load(tmp_path / "rod.toml")
    assert_is_the_spec(problem)
    assert problem.name == "rod"


@pytest.mark.parametrize(
    "text",
    [
        SPEC.upper(),
        SPEC.replace("[domain]\nx", "[Domain]\nX"),
        SPEC.replace('"dirichlet"', "“Dirichlet”"),
        SPEC.replace("[-1, 1]", "[−1,\u00a01]"),
        SPEC.replace("0.01", "0,01"),
        SPEC.replace("2·", "ω·") + "[parameters]\nω = 2",
    ],
)
def test_spellings(text):
    assert_is_the_spec(loads(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SPEC.replace("[boundary]", "[boundry]"), "'boundry' on line 7. Did you mean 'boundary'"),
        (SPEC.replace("epsilon", "epsilom"), "'epsilom' on line 11. Did you mean 'epsilon'"),
        (SPEC.replace("[-1, 1]", "[0, 2*pi]"), "line 5.*in quotes"),
        (SPEC.replace("[domain]", '[domain]\nexact = "x"'), "above the first"),
        ("n = 3\n" + SPEC, r"under \[solver\]"),
        ('Equation = "u = 1"\n' + SPEC, "twice"),
        ("", "no equation"),
        ('equation = "u_xx = 1"', r"no \[domain\]"),
        ('equation = "u_xx = 1"\ndomain = 3', "must be a table"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="arrays"),
        pytest.param("a" + ".a" * 100_000 + " = 1", "nested too deeply", id="keys"),
        pytest.param("a = " + "9" * 5000, "too long a number", id="digits"),
    ],
)
def test_malformed_specs(text, cause):
    with pytest.raises(PdeqError, match=cause):
        loads(text)


def test_unreadable_files(tmp_path):
    (tmp_path / "big").write_bytes(b"#" * 2000)
    (tmp_path / "binary").write_bytes(b"abc\0defghi")
    for name, cause in (
        ("big", "limit"),
        ("binary", "not a text"),
        ("none", "Cannot read"),
        ("", "Cannot"),
    ):
        with pytest.raises(PdeqError, match=cause):
            read_text(tmp_path / name, limit=1000)


def test_damaged_specs_are_read_or_refused():
    rng, outcomes = random.Random(0), set()
    for _ in range(400):
        at = rng.randrange(len(SPEC))
        text = (
            SPEC[:at]
            + rng.choice(["", *'[]{}"=,.\n#x1', "true", "[[a]]"])
            + SPEC[at + rng.randint(0, 4) :]
        )
        try:
            outcomes.add(loads(text).dimensions)
        except PdeqError:
            outcomes.add("refused")
    assert outcomes == {1, "refused"}


def test_the_front_end_imports_no_quantum_library():
    script = (
        "import sys; from pdeq.compiler.frontend.spec import loads; loads(sys.argv[1]);"
        "print({'cirq', 'qualtran', 'openfermion'} & set(sys.modules))"
    )
    spec = SPEC + '[observables]\nw = "x"'
    assert (
        subprocess.check_output([sys.executable, "-c", script, spec], text=True).strip() == "set()"
    )


def table(tmp_path, content, domain=LINE, boundary="dirichlet"):
    (tmp_path / "f.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    problem = Problem("-laplace(u) = f", domain, boundary, data={"f": "f.csv"}, folder=tmp_path)
    return discretize(problem, problem.table_n).source.samples()


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n-2.25\n3\n1000.125\n",
        "1.5, -2.25, 3, 1000.125",
        "1.5  -2.25 3 1.000125e+03",
        "1,5;-2,25;3;1000,125",
        "1,5\n-2,25\n3\n1000,125",
        "1,5\n-2,25\n3,0\n1.000,125",
        '"1,5"\n"−2,25"\n"3"\n"1 000,125"',
        '1.5\n-2.25\n3\n"1,000.125"',
        "Load, run 7\n\nf\n1.5\n\n-2.25\n3\n1000.125\n,,\n",
        "x,f\n0.125,1.5\n0.375,-2.25\n0.625,3\n0.875,1000.125",
        "# x f\n0.125 1.5\n0.375 -2.25\n0.625 3\n0.875 1000.125",
        "sep=;\nF (N/m);X\n1000,125;0,875\n3;0,625\n1,5;0,125\n-2,25;0,375\n",
        ",f\n0,1.5\n1,-2.25\n2,3\n3,1000.125",
        "f,note\n1.5,dry\n-2.25,\n3,wet\n1000.125,wet",
        "```csv\n１.５\n-2.25\n3\n1000.125\n```",
        "g,f\n7,1.5\n7,-2.25\n7,3\n7,1000.125",
        "f\r\n1.5\r\n-2.25\r\n3\r\n1000.125".encode("utf-16"),
        "Wärme\n1.5\n-2.25\n3\n1000.125".encode("cp1252"),
    ],
)
def test_tables(tmp_path, content):
    assert table(tmp_path, content).tolist() == VALUES


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-2.25\n3,1000.125",
        "a;b\n1,5;-2,25\n3;1000,125",
        ",0,1\n0,1.5,-2.25\n1,3,1000.125",
        "y,x,f\n.25,.25,1.5\n.25,.75,3\n.75,.25,-2.25\n.75,.75,1000.125",
    ],
)
def test_tables_in_two_dimensions(tmp_path, content):
    assert table(tmp_path, content, SQUARE).ravel().tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 2 3\n4 5 6", "2 x 3 values, but needs 2\\^n"),
        ("1\nnan\n3\n4", "Line 2.*NaN"),
        ("1\n2\nthree\n4", "Line 3 holds 'three'"),
        ("0,5\n1,5\n2,5\n3,5", "ambiguous"),
        ("1,000\n2,500\n3,250\n4,125", "ambiguous"),
        ("1,5;2.5;3;4", "mixes"),
        ("x,f\n0,1\n0.1,1\n0.2,1\n0.3,1", "runs from 0 to 0.3, but the axis"),
        ("x,f\n0.25,1\n0.25,2", "twice"),
        ("", "no row"),
        ("x,f\n0.25,\n0.75,", "no column of values"),
        ("#N/A\n2\n3\n4", "Line 1 is not all numbers"),
        ("x,f\nn/a,1\n0.4,2\n0.6,3\n0.9,4", "Line 2 is not all numbers"),
        (b"PK\x03\x04", "workbook"),
        (b"\x93NUMPY\x01\x00", "damaged"),
    ],
)
def test_refused_tables(tmp_path, content, cause):
    with pytest.raises(PdeqError, match=cause):
        table(tmp_path, content)


def test_npy_tables_fix_n_and_are_never_unpickled(tmp_path):
    np.save(tmp_path / "f.npy", VALUES)
    np.save(tmp_path / "objects.npy", np.array(VALUES, object))
    spec = SPEC.replace("2·x²", "f") + '[data]\nf = "f.npy"'
    problem = loads(spec, tmp_path)
    assert discretize(problem, 1, coarsen=True).source.samples().tolist() == [-0.375, 501.5625]
    for n in (1, 3):
        with pytest.raises(PdeqError, match="fixes n = 2"):
            discretize(problem, n)
    with pytest.raises(PdeqError, match="objects"):
        loads(spec.replace("f.npy", "objects.npy"), tmp_path)


def test_a_tabulated_source_of_a_singular_problem_needs_zero_mean():
    centres = (np.arange(16) + 0.5) / 16
    Problem("u_xx = f", LINE, "neumann", data={"f": centres**2 - 1 / 3})
    with pytest.raises(PdeqError, match="non-zero mean"):
        Problem("u_xx = f", LINE, "neumann", data={"f": centres**2 - 0.32})
