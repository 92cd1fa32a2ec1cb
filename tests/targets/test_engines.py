import random
import re
from dataclasses import replace

import cirq
import numpy as np
import pytest

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape, within
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.compiler.ir.gates import AND, H, Phase, Ry
from pdeq.targets.clifford_t.counts import logical_resources
from pdeq.targets.qasm import header
from pdeq.targets.simulators import memory, run
from pdeq.targets.simulators.run import ENGINES, check_engine, final_state
from pdeq.targets.simulators.sparse import SparseState

GATES = {name: getattr(cirq, name.upper()) for name in (*"hxyzst", "cx", "cz", "swap")}
GATES |= {"sdg": cirq.S**-1, "tdg": cirq.T**-1}
TOLERANCES = {"ir": 1e-12, "cirq": 1e-12, "qsim": 1e-5, "sparse": 1e-6}


def exact_state(circuit):
    return apply_gates(circuit.main, np.ones((1, 1)))[:, 0]


def hadamards(width, times=1):
    body = (Repeat(times, tuple(H(wire) for wire in range(width))),)
    return Circuit(Block("MAIN", Shape(outputs=width), body))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(4))
def test_each_engine_gives_the_state_with_its_phase(random_circuit, engine, seed):
    circuit = random_circuit(seed, shared_work=bool(seed % 2), rotation_budget=1e-6)
    found = final_state(circuit, engine, seed)
    assert np.linalg.norm(found - exact_state(circuit)) < TOLERANCES[engine]


def random_lines(rng, qubits, count):
    for _ in range(count):
        first, second = (f"q[{qubit}]" for qubit in rng.sample(range(qubits), 2))
        name = rng.choice([*GATES, "h", "h", "h", "t", "cx", "measure", "reset"])
        if name == "measure":
            yield f"measure {first} -> {rng.choice('cd')}[0];"
        elif name == "reset":
            yield from (f"measure {first} -> c[0];", f"reset {first};")
        else:
            condition = f"if({rng.choice('cd')}==1) " if rng.random() < 0.2 else ""
            yield f"{condition}{name} {','.join([first, second][: GATES[name].num_qubits()])};"


def cirq_moment(line):
    """One line to a moment, so that Cirq measures in the order of the text."""
    condition, name = re.match(r"(?:if\((.)==1\) )?(\w+)", line).groups()
    qubits = [cirq.LineQubit(int(index)) for index in re.findall(r"q\[(\d)", line)]
    if name == "measure":
        return cirq.Moment(cirq.measure(*qubits, key=line[-5]))
    operation = (cirq.reset if name == "reset" else GATES[name])(*qubits)
    return cirq.Moment(operation.with_classical_controls(*condition or ""))


class Dictated(np.random.Generator):
    """Makes Cirq's measurements give these outcomes, where they are possible."""

    def __init__(self, outcomes):
        super().__init__(np.random.PCG64(0))
        self.outcomes = iter(outcomes)

    def choice(self, options, p):
        return int(p[1] > 0.5) if min(p) < 1e-12 else next(self.outcomes)


@pytest.mark.parametrize("seed", range(12))
def test_the_sparse_engine_matches_cirq_with_measurements(seed):
    opening = ["creg c[1];", "creg d[1];", "measure q[0] -> c[0];", "measure q[0] -> d[0];"]
    lines = [*opening, *(f"h q[{q}];" for q in range(4)), *random_lines(random.Random(seed), 4, 90)]
    # Cirq replays the outcomes, which a run of one line at a time shows.
    stepwise, outcomes = SparseState(4, seed), []
    for line in lines:
        before = stepwise.amplitudes(4).reshape((2,) * 4)
        stepwise.run([line])
        if line.startswith("measure"):
            after = stepwise.amplitudes(4).reshape((2,) * 4)
            one = [np.linalg.norm(state.take(1, int(line[10]))) ** 2 for state in (before, after)]
            outcomes += [round(one[1])] if 1e-12 < one[0] < 1 - 1e-12 else []
    text = header(4) + "\n".join(lines)
    fused = SparseState(4, seed)
    fused.run([text])
    simulator = cirq.Simulator(
        dtype=np.complex128, seed=Dictated(outcomes), split_untangled_states=False
    )
    expected = simulator.simulate(cirq.Circuit(map(cirq_moment, lines[2:]))).final_state_vector
    assert outcomes
    np.testing.assert_allclose(stepwise.amplitudes(4), expected, atol=1e-12)
    np.testing.assert_allclose(fused.amplitudes(4), expected, atol=1e-12)


@pytest.mark.parametrize("collapse", ["measure q[0] -> c[0];", "reset q[0];"])
def test_outcomes_follow_the_born_rule(collapse):
    text = f"h q[0];\nt q[0];\nh q[0];\ncx q[0],q[1];\n{collapse}"
    found = np.zeros(4)
    for seed in range(1000):
        state = SparseState(2, seed)
        state.run([text])
        found += np.abs(state.amplitudes(2)) ** 2 / 1000
    one = np.sin(np.pi / 8) ** 2
    expected = [1 - one, one, 0, 0] if "reset" in collapse else [1 - one, 0, 0, one]
    np.testing.assert_allclose(found, expected, atol=0.035)  # three standard deviations


def test_the_sparse_engine_runs_hundreds_of_qubits():
    ladder = [AND(3).when(0, 1), *(AND(w).when(w - 1, 2 if w == 70 else 0) for w in range(4, 200))]
    spread = [Ry(1.0 + wire)(wire) for wire in range(3)]
    body = (*spread, within(ladder, [Phase(0.7)(199)]), H(0))
    circuit = Circuit(Block("MAIN", Shape(outputs=3), body))
    assert logical_resources(circuit).qubits == 200
    assert np.linalg.norm(final_state(circuit, "sparse") - exact_state(circuit)) < 1e-6


@pytest.mark.parametrize(
    "line",
    ["rz(0.1) q[0];", "h q[2];", "cx q[0],q[0];", "cx q[0];", "h q[0],q[1];", "measure q[0];"],
)
def test_the_sparse_engine_names_a_line_that_it_cannot_run(line):
    with pytest.raises(PdeqError, match="cannot run this line"):
        SparseState(2).run([line])


def test_a_sparse_state_that_outgrows_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**5)
    with pytest.raises(PdeqError, match="memory"):
        SparseState(20).run(f"h q[{qubit}];" for qubit in range(20))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_state_too_large_for_memory_is_refused(engine):
    with pytest.raises(PdeqError, match=r"memory.*2\^1200 amplitudes"):
        check_engine(hadamards(1200), engine)


@pytest.mark.parametrize("engine", ["cirq", "qsim", "sparse"])
def test_too_many_gates_are_refused(engine):
    with pytest.raises(PdeqError, match="100,000,000 gates"):
        check_engine(hadamards(20, times=5 * 10**6), engine)


def test_the_ir_engine_takes_four_million_points_in_four_gigabytes(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 4 * 10**9)
    check_engine(hadamards(22), "ir")
    with pytest.raises(PdeqError, match="memory"):
        check_engine(hadamards(23), "ir")


@pytest.mark.parametrize("engine", ENGINES)
def test_stand_in_phases_are_never_simulated(engine):
    with pytest.raises(PdeqError, match="phases"):
        final_state(replace(hadamards(1), facts={"phases": "uncomputed"}), engine)


def test_a_missing_or_misspelt_engine_is_named(monkeypatch):
    monkeypatch.setattr(run, "find_spec", lambda name: None)
    with pytest.raises(PdeqError, match=r"pdeq\[qsim\]"):
        check_engine(hadamards(1), "qsim")
    with pytest.raises(PdeqError, match="Did you mean 'sparse'"):
        check_engine(hadamards(1), "sparce")
