import random

import pytest

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape, within
from pdeq.compiler.ir.gates import AND, SWAP, H, Phase, S, T, X, Z
from pdeq.compiler.ops.arithmetic import Add
from pdeq.compiler.ops.extremum import Max


def nested_circuit(seed, width=22, shared_work=True, repeats=3, swaps=True):
    """Adders on several sets of qubits, both ways round and repeated, among every kind of gate."""
    rng = random.Random(seed)
    wires = range(width)

    def gates(count):
        for _ in range(count):
            a, b, c = rng.sample(wires, 3)
            single = rng.choice([H, S, T, Phase(0.3)])(a)
            toffoli = within([AND(width).when(a, b)], [X(c).when(width)])
            swap = SWAP(a, b) if swaps else single
            yield rng.choice([single, single, X(a).when(b), Z(a).when(b), swap, toffoli])

    def add():
        return Add(7)(*rng.sample(wires, 14))

    again = add()
    inner = Block("INNER", Shape(data=width), (*gates(60), add(), again, add().inverted(), again))
    body = (
        *gates(30),
        Repeat(repeats, (inner(*wires), *gates(5))),
        inner(*reversed(wires)).inverted(),
        Max(3, 2)(*wires[:9]),
    )
    main = Block("MAIN", Shape(data=width), body)
    return Circuit(main, rotation_budget=1e-3, shared_work=shared_work)


@pytest.fixture(scope="session")
def nested():
    return nested_circuit
