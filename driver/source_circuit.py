"""A user's own Cirq circuit as the right-hand side of a problem."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.ir.core import Block, Op
from pdeq.compiler.ir.gates import GlobalPhase
from pdeq.compiler.options import Options
from pdeq.compiler.pde.box import symbol
from pdeq.targets.from_cirq import state_from_cirq

SIMULATED_QUBITS = 20  # the size of the largest table
TABLE = "sourcecircuit"
NOT_REAL = 1e-7  # the norm of an imaginary part that is more than rounding


def with_source_circuit(
    problem: Problem, options: Options, circuit: Any
) -> tuple[Problem, Options, Op]:
    """The problem with the circuit's amplitudes on its right, if they can be simulated; the
    options with the circuit's n; and the op that prepares the source in the solver's own scale."""
    import cirq

    if not isinstance(circuit, cirq.AbstractCircuit):
        raise PdeqError(f"source must be a cirq.Circuit, not {circuit!r:.60}.")
    _check_problem(problem, options)
    state = state_from_cirq(circuit)
    n = _grid_bits(state.width, problem, options)
    phase, known = 0.0, state.width <= SIMULATED_QUBITS or problem.table_n is not None
    if known:
        values, phase = _real(circuit.final_state_vector(dtype=np.complex128))
        stated = _with_table(problem, values.reshape((2**n,) * problem.dimensions))
    else:  # a table of zeros shows the factor that the equation puts on its source
        stated = _with_table(problem, np.zeros((2,) * problem.dimensions))
    factor = stated.continuous.source / symbol(TABLE)
    if not factor.is_number:
        raise PdeqError(
            "A source circuit needs an equation that is typed in flux form, such as "
            "-div(k*grad(u)) + q*u = 0, since any other is rescaled from point to point."
        )
    phase += math.pi * bool(factor < 0)
    body = (*state.body, *[GlobalPhase(phase)()] * bool(phase))
    scaled = Block(state.name, state.shape, body, abs(float(factor)))
    return stated if known else problem, replace(options, n=n), scaled


def _check_problem(problem: Problem, options: Options) -> None:
    given = problem.continuous
    if given.evolution is not None or options.observable:
        raise PdeqError("A source circuit works with a steady problem, and without `observable`.")
    if given.source != 0 or given.flux or given.points or any(v != 0 for v in given.data.values()):
        raise PdeqError(
            "A source circuit is the whole right-hand side, so the equation's own source and the "
            "boundary data must be zero."
        )


def _grid_bits(qubits: int, problem: Problem, options: Options) -> int:
    n, wanted = qubits // problem.dimensions, options.n or problem.table_n
    if not n or qubits != (wanted or n) * problem.dimensions:
        raise PdeqError(
            f"The source circuit has {qubits} qubits, but needs n{f' = {wanted}' * bool(wanted)} "
            f"for each of {problem.dimensions} axes. Put cirq.I on any qubit that it leaves alone."
        )
    return n


def _real(amplitudes: np.ndarray) -> tuple[np.ndarray, float]:
    """Turned by the least phase that makes them real, and that phase."""
    phase = -float(np.angle(np.sum(amplitudes**2))) / 2
    turned = amplitudes * np.exp(1j * phase)
    if np.linalg.norm(turned.imag) > NOT_REAL:
        raise PdeqError("The source circuit's amplitudes must be real, up to a global phase.")
    return turned.real, phase if abs(phase) > 1e-12 else 0.0


def _with_table(problem: Problem, values: np.ndarray) -> Problem:
    definition = problem.definition
    has_sides = (
        re.search(r"(?<![<>!=])=(?!=)", problem.equation) or problem.equation.count("==") == 1
    )
    definition["equation"] = f"{problem.equation} {'+' if has_sides else '='} {TABLE}"
    definition["data"] |= {TABLE: values}
    return Problem(**definition)
