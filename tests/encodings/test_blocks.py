"""alpha times the block that the gates encode is A_P, built here from SciPy and PyWavelets."""

import warnings
from functools import reduce

import numpy as np
import pytest
import pywt
from opcheck import check_op, random_states
from scipy.linalg import dft

import pdeq
from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.classical.levels import standard_index
from pdeq.compiler.classical.solve import operator_matrix
from pdeq.compiler.encodings.block_encoding import encode
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import precondition
from pdeq.compiler.encodings.shannon import BandDerivatives
from pdeq.compiler.ir.evaluate import apply_block, apply_gates
from pdeq.compiler.ops.combine import Sandwich
from pdeq.compiler.options import Options

TOLERANCE = 1e-5
SQUARE = {"x": (0, 1), "y": (0, 1)}
PROBLEMS = {
    "sturm": lambda: pdeq.example("sturm_liouville"),
    "l2": lambda: pdeq.example("paper_l2"),
    "l3": lambda: pdeq.example("paper_l3"),
    "walls": lambda: pdeq.Problem("-u_xx + (1 + x)*u_x = 1", {"x": (0, 1)}, "dirichlet"),
    "beam": lambda: pdeq.Problem("u_xxxx - u_xx + 3*u = sin(2*pi*x)", {"x": (0, 1)}, "periodic"),
    "2d": lambda: pdeq.Problem(
        "-diff((2 + cos(2*pi*y))*u_x, x) - u_yy + 4*u = 1", SQUARE, "periodic"
    ),
    "mixed": lambda: pdeq.Problem("-u_xx - u_yy + 0.5*u_xy + u = 1", SQUARE, "periodic"),
    "rough": lambda: pdeq.Problem(
        "-diff((1 + x^2)*u_x, x) - u_yy + u_y + (2 + x)*u = 1", SQUARE, "periodic"
    ),
    "stiff": lambda: pdeq.Problem(
        "-u_xx - 60*u_yy = 1", SQUARE, {"x": "periodic", "y": "dirichlet"}
    ),
    "plate": lambda: pdeq.Problem("laplace(laplace(u)) + u = 1", SQUARE, "periodic"),
}


def choice_of(name, n, wavelet, preconditioner, encoding, oracles):
    coefficients = measure_coefficients(discretize_problem(PROBLEMS[name](), Options(n=n)).discrete)
    return precondition(coefficients, wavelet, preconditioner, encoding, oracles)


def transform_matrix(bits, wavelet, order):
    if wavelet in ("none", "shannon"):
        return np.eye(2**bits) if wavelet == "none" else dft(2**bits, "sqrtn")
    name = {"cdf53": "rbio2.2", "cdf97": "rbio4.4"}.get(wavelet, wavelet)
    with warnings.catch_warnings(action="ignore"):
        parts = pywt.wavedec(np.eye(2**bits), name, "periodization", level=bits, axis=0)
    matrix = np.concatenate(parts)
    return matrix[standard_index(bits)] if order == "interleaved" else matrix


def preconditioned_matrix(choice):
    basis = choice.scaling
    w = reduce(np.kron, [transform_matrix(b, basis.wavelet, basis.order) for b in basis.bits])
    pw = basis.diagonal.reshape(-1, 1) * w
    return pw @ operator_matrix(choice.coefficients.discrete).toarray() @ pw.conj().T


CASES = [
    ("sturm", 3, "none", "paper", "none", "auto"),
    ("sturm", 3, "db3", "paper", "product", "table"),
    ("l2", 2, "shannon", "paper", "product", "auto"),
    ("mixed", 2, "sym4", "paper", "product", "auto"),
    ("beam", 2, "coif1", "level", "product", "auto"),
    *(
        (name, 3, "shannon", preconditioner, "folded", oracles)
        for name in ("sturm", "l2", "l3", "walls", "beam")
        for preconditioner, oracles in (("symbol", "structured"), ("level", "structured"))
    ),
    ("sturm", 3, "shannon", "paper", "folded", "table"),
    ("2d", 2, "shannon", "symbol", "folded", "auto"),
    *((name, 2, "shannon", "level", "folded", "structured") for name in ("2d", "mixed", "stiff")),
    ("plate", 2, "shannon", "paper", "folded", "structured"),
    *(("sturm", 3, w, "level", "folded", "structured") for w in ("db3", "sym4", "coif1", "cdf97")),
    *(("2d", 2, w, "paper", "folded", "structured") for w in ("db3", "cdf53")),
    ("walls", 2, "cdf53", "level", "folded", "auto"),
    ("rough", 2, "shannon", "symbol", "folded", "auto"),
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case)))
def test_the_gates_encode_the_preconditioned_matrix(case):
    choice = choice_of(*case)
    forms = encode(choice, TOLERANCE)
    plain, root = forms.full, forms.root
    states = random_states(sum(choice.scaling.bits), seed=1, columns=1)
    expected = preconditioned_matrix(choice) @ states
    found = apply_gates(Sandwich(plain.derivatives, plain.coefficients), states)
    assert np.linalg.norm(found - expected / plain.alpha) < TOLERANCE
    if root:
        lifted = apply_block(root.derivatives, states)
        half = (
            apply_block(root.derivatives, lifted + apply_gates(root.coefficients, lifted), True) / 2
        )
        found = root.shift * states + (1 - root.shift) * half
        assert np.linalg.norm(found - expected / root.alpha) < TOLERANCE


@pytest.mark.parametrize("case", [CASES[1], CASES[2], CASES[5], CASES[6], CASES[16]], ids=str)
def test_both_factors_match_their_stated_actions(case):
    choice = choice_of(*case)
    plain = encode(choice, TOLERANCE).full
    check_op(plain.derivatives)
    check_op(plain.coefficients)


def test_the_band_encoding_holds_where_it_truncates_the_mantissa():
    choice = choice_of("sturm", 18, "shannon", "level", "folded", "structured")
    derivatives = choice.derivatives(3.5e-4)
    assert isinstance(derivatives, BandDerivatives)
    state = np.zeros((2**18, 1), dtype=complex)
    state[[0, 1, 3, 77, 2**16 + 1, 100_001, 2**17, 2**18 - 5, 2**18 - 1]] = 1
    assert (
        np.abs(apply_gates(derivatives, state) - apply_block(derivatives, state)).max()
        < derivatives.error
    )
