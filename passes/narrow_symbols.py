"""Under a tight budget of qubits, the symbol is worked out in place."""

from pdeq.compiler.encodings.symbol.direction import SymbolDirection
from pdeq.compiler.encodings.symbol.in_place import in_place
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Op
from pdeq.compiler.lowering.lower import cheapest_that_fits
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.mapping import map_ops


@register_pass
def narrow_symbols(circuit: Circuit) -> Circuit:
    """Under max_qubits, replace the netlists of the symbol preconditioner by arithmetic in place,
    where that takes fewer T gates or nothing else fits. Each op keeps its tolerance."""
    if circuit.max_qubits is None:
        return circuit

    def lengths(op: Op) -> Op:
        return op if isinstance(op, SymbolDirection) else in_place(op) or op

    narrowest = map_ops(circuit, lambda op: in_place(op) or op)
    if narrowest == circuit:
        return circuit
    options = dict.fromkeys((circuit, map_ops(circuit, lengths), narrowest))
    return cheapest_that_fits(list(options)) or narrowest
