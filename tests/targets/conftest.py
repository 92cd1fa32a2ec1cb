import random

import pytest

from pdeq.compiler.ir.circuit import Circuit, Readout
from pdeq.compiler.ir.core import Apply, Block, Repeat, Shape, within
from pdeq.compiler.ir.gates import AND, SWAP, GlobalPhase, H, Phase, Ry, Rz, S, T, X, Y, Z
from pdeq.compiler.ops.precond import PrecondLCU


def random_call(rng, op, wires, most_controls):
    chosen = rng.sample(wires, min(op.width + rng.randint(0, most_controls), len(wires)))
    controls = tuple((wire, rng.random() < 0.7) for wire in chosen[op.width :])
    return Apply(op, tuple(chosen[: op.width]), controls, rng.random() < 0.5)


def random_gates(rng, wires, count, most_controls):
    def gate():
        rotations = [kind(rng.uniform(-7, 7)) for kind in (Phase, Ry, Rz, GlobalPhase)]
        return rng.choice([X, Y, Z, H, S, T, SWAP, *rotations])

    return tuple(random_call(rng, gate(), wires, most_controls) for _ in range(count))


def build_random_circuit(seed, width=5, most_controls=3, **settings):
    """Every gate and statement, nested, controlled and inverted, with work qubits and a flag."""
    rng = random.Random(seed)
    under_and = tuple(call.when(4) for call in random_gates(rng, [2, 3], 3, 1))
    body = (within([AND(4).when(0, (1, False))], under_and), *random_gates(rng, [0, 1, 2], 3, 1))
    inner = Block("INNER", Shape(data=4), body)
    diagonal = PrecondLCU((1, 2), (1, 0), (1.0, 0.6, 0.3), combined=False)
    wires = list(range(width))
    statements = (
        *(Ry(rng.uniform(1, 2))(wire) for wire in wires),
        *random_gates(rng, wires, 16, most_controls),
        Repeat(2, (random_call(rng, inner, wires, 1), *random_gates(rng, wires, 2, 1))),
        random_call(rng, diagonal, wires, 1),
        random_call(rng, inner, wires, 1),
    )
    main = Block("MAIN", Shape(outputs=width - 1, flags=1), statements)
    readout = Readout((tuple(range(2, width - 1)),), summed=(0,), ones=(1,), scale=2j)
    registers = (("s", 2), ("x", width - 3), ("flag", 1))
    return Circuit(main, registers, readout, **settings)


@pytest.fixture
def random_circuit():
    return build_random_circuit
