"""Each part's achieved error in u, against its share of epsilon."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval

import pdeq
from pdeq.compiler.classical.discretize import lift_values
from pdeq.compiler.classical.solve import extend, operator_matrix, restrict, solve_classically
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.compiler.pipeline import compile_problem
from pdeq.compiler.qsp.phases import realised_polynomial
from pdeq.compiler.solver.assemble import assemble
from pdeq.solutions import read_out
from pdeq.targets.simulators.run import final_state

LINE = {"x": (0, 1)}
PROBLEMS = {
    "periodic": ("-diff(cosh(x)*u_x, x) + 3*u = exp(sin(2*pi*x))", LINE, "periodic"),
    "cancelling lift": ("((1 + x)*u')' = 400*u", LINE, {"x": ["u = 1", "u = 0"]}),
}


def compiled(name, n, epsilon):
    problem = pdeq.Problem(*PROBLEMS[name])
    options = {"n": n, "epsilon": epsilon, "rounds": 0, "state": "direct", "factor": "root"}
    options |= {"wavelet": "shannon", "oracles": "structured", "rotations": "synthesis"}
    return compile_problem(problem, problem.options.updated(options), lambda ir: (ir, ()))


def relative(compilation, first, second):
    grids = compilation.analysis.grids
    u = solve_classically(grids.discrete) + lift_values(grids.problem, grids.discrete)
    return np.linalg.norm(first - second) / np.linalg.norm(u)


def by_gates(circuit):
    return read_out(circuit, apply_gates(circuit.main, np.ones((1, 1), dtype=complex))[:, 0])


def by_polynomial(plan):
    """The polynomial that the phases realise, on the dense matrix, with no oracle."""
    discrete, scaling = plan.analysis.grids.discrete, plan.candidate.preconditioning.scaling
    encoding, qmi = plan.inversion.encoding, plan.inversion.build(True)
    matrix = operator_matrix(discrete).toarray()
    pw = scaling.diagonal[:, None] * np.fft.fft(np.eye(len(matrix)), norm="ortho")
    values, vectors = np.linalg.eigh(pw @ matrix @ pw.conj().T / encoding.alpha)
    x = np.sqrt(np.maximum(values - encoding.shift, 0) / (1 - encoding.shift))
    inverse = vectors * (qmi.alpha * chebval(x, realised_polynomial(qmi.phases))) @ vectors.conj().T
    source = matrix @ extend(discrete, solve_classically(discrete))
    return restrict(discrete, pw.conj().T @ inverse @ pw @ source)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_polynomial_the_oracles_and_the_qft_keep_to_their_shares(name):
    compilation = compiled(name, 6, 0.03)
    plan, budget = compilation.plan, compilation.ir.facts["error_budget"]
    ideal, gates = by_polynomial(plan), by_gates(compilation.ir)
    exact = solve_classically(plan.analysis.grids.discrete)
    tolerances = replace(plan.ends.tolerances, transform=1e-13)
    exact_qft = by_gates(assemble(replace(plan, ends=replace(plan.ends, tolerances=tolerances))))
    assert budget["polynomial"] / 30 < relative(compilation, ideal, exact) <= budget["polynomial"]
    assert 0 < relative(compilation, exact_qft, ideal) <= budget["oracles"]
    assert relative(compilation, gates, exact_qft) <= budget["qft"]


@pytest.mark.parametrize("name", PROBLEMS)
def test_synthesis_keeps_to_its_share(name):
    compilation = compiled(name, 2, 0.03)
    circuit = compilation.ir
    synthesised = read_out(circuit, final_state(circuit, "sparse"))
    achieved = relative(compilation, synthesised, by_gates(circuit))
    assert 0 < achieved <= circuit.facts["error_budget"]["synthesis"]
