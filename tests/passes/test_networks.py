from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Shape
from pdeq.compiler.ir.gates import AND, X
from pdeq.passes import run_passes
from pdeq.passes.rewriting.effects import body_effects, op_effects


def test_a_long_network_is_left_alone_and_has_the_effects_of_its_gates():
    gates = [X(0).when(3), AND(1).when(0, (4, False)), X(2).when(1), X(2).when(1)]
    network = Block("NET", Shape(outputs=3, data=3), (*gates, *[X(2).when(4)] * 200))
    circuit = Circuit(Block("MAIN", Shape(outputs=3, data=3), (network(*range(6)),)))
    assert run_passes(circuit, "cancel-inverses")[0] == circuit
    assert op_effects(network) == body_effects(network.body)
