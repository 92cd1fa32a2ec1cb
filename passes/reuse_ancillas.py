"""Let work wires share qubits."""

from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.passes.registry import register_pass


@register_pass
def reuse_ancillas(circuit: Circuit) -> Circuit:
    """Draw all work qubits from one pool, and reuse each as soon as it is free."""
    return replace(circuit, shared_work=True)
