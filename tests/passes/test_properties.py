"""Seeded random programs keep their action, phase included, and never cost more."""

from dataclasses import replace

import cirq
import numpy as np
import pytest

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Shape, inverted, within
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.ir.gates import H, Ry, Rz, T, X
from pdeq.compiler.lowering.lower import Lowering, lower
from pdeq.compiler.lowering.tally import tally
from pdeq.compiler.ops.precond import PrecondLCU
from pdeq.compiler.ops.qwt import QWT
from pdeq.passes import DEFAULT_PIPELINE, check_pass, random_circuit, run_passes
from pdeq.passes.rewriting import effects as effects_module
from pdeq.targets.cirq_circuit import to_cirq

RANDOM = [
    replace(random_circuit(seed), rotations="auto" if seed % 4 else "synthesis")
    for seed in range(16)
]


def t_count(circuit):
    return tally(Lowering().op(circuit.main)).modelled_t_count(1e-6)


def with_wavelets(seed):
    """P between a QWT and its inverse, with a gate that may or may not see the indices."""
    rng = np.random.default_rng(seed)
    precond = PrecondLCU((3, 2), (0, 1), tuple(rng.random(4)), combined=False)(*range(6))
    transform = [QWT(3, "db2")(1, 2, 3), QWT(2, "db3")(4, 5)]
    middle = [precond, H(int(rng.choice([0, 0, 0, 2, 5]))), precond.inverted()]
    body = [within(transform, middle)] if seed % 2 else [*transform, *middle, *inverted(transform)]
    return Circuit(Block("MAIN", Shape(data=6), tuple(body)), rotations="auto")


SPECIFIC = {"trim-transforms", "narrow-symbols"}  # random programs hold no QFT and no symbol


@pytest.mark.parametrize("name", sorted({*DEFAULT_PIPELINE, "default"} - SPECIFIC))
def test_random_programs_keep_their_action_and_cost_no_more(name):
    circuits = [*RANDOM, *map(with_wavelets, range(8))]
    assert check_pass(name, circuits, samples=0) >= 4
    for circuit in circuits:
        assert t_count(run_passes(circuit, name)[0]) <= t_count(circuit) + 1e-6


def test_passes_can_run_in_any_order():
    rng = np.random.default_rng(0)
    for circuit in RANDOM[:10]:
        assert check_pass(rng.choice(DEFAULT_PIPELINE, 14).tolist(), circuit, samples=0)


def test_reusing_ancillas_never_adds_a_qubit():
    counts = np.array(
        [
            [
                Allocation(lower(c).circuit).qubits
                for c in (one, run_passes(one, "reuse-ancillas")[0])
            ]
            for one in (replace(circuit, rotations="synthesis") for circuit in RANDOM)
        ]
    )
    assert (counts[:, 1] <= counts[:, 0]).all()
    assert counts[:, 1].sum() < 0.9 * counts[:, 0].sum()


@pytest.mark.parametrize("seed", range(3))
def test_cirq_agrees_that_the_pipeline_keeps_the_state(seed):
    inner = random_circuit(seed, wires=5).main
    body = (*(Ry(0.4 + wire)(wire) for wire in range(5)), inner(*range(5)))
    circuit = Circuit(Block("MAIN", Shape(outputs=5), body), shared_work=True)
    states = []
    for version in (circuit, run_passes(circuit)[0]):
        gates = to_cirq(version)
        order = sorted(gates.all_qubits(), key=lambda qubit: (str(qubit).startswith("work"), qubit))
        state = cirq.final_state_vector(gates, qubit_order=order, dtype=complex)
        states.append(state.reshape(32, -1)[:, 0])
    assert np.linalg.norm(states[0]) == pytest.approx(1)
    np.testing.assert_allclose(states[1], states[0], atol=1e-9)


def test_the_work_on_a_long_body_grows_in_proportion(monkeypatch):
    compared = []
    commutes = effects_module.Effects.commutes
    monkeypatch.setattr(
        effects_module.Effects, "commutes", lambda a, b: compared.append(0) or commutes(a, b)
    )

    def comparisons(rounds):
        body = []
        for i in range(rounds):  # partners far back, with nothing in the way
            body += [Rz(0.1)(i % 300).when(300), T(301), X(302).when(300, i % 300)]
        compared.clear()
        run_passes(Circuit(Block("MAIN", Shape(data=303), tuple(body)), rotations="auto"))
        return len(compared)

    assert comparisons(2400) < 2.3 * comparisons(1200)
