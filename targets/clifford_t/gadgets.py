"""The OpenQASM text of each lowered gate. `{0}`, `{1}`, ... are its controls, then its wires."""

from pdeq.compiler.ir.core import Op
from pdeq.compiler.ir.gates import AND, SWAP, GlobalPhase
from pdeq.targets.clifford_t.synthesis import INVERSES

# Both halves are from Gidney, "Halving the cost of quantum addition" (arXiv 1709.06648).
COMPUTE_AND = (
    *("h {2}", "t {2}", "cx {0},{2}", "cx {1},{2}", "cx {2},{0}", "cx {2},{1}"),
    *("tdg {0}", "tdg {1}", "t {2}", "cx {2},{0}", "cx {2},{1}", "h {2}", "s {2}"),
)
UNCOMPUTE_AND = ("h {2}", "measure {2} -> c[0]", "if(c==1) cz {0},{1}", "reset {2}")
# The original qelib1.inc has no swap, and strict parsers keep to it.
EXCHANGE = ("cx {0},{1}", "cx {1},{0}", "cx {0},{1}")


def statements(gate: Op, inverse: bool, controlled: bool = False) -> tuple[str, ...]:
    """The statements of any lowered gate but a rotation."""
    if gate == AND:
        return UNCOMPUTE_AND if inverse else COMPUTE_AND
    if gate == SWAP:
        return EXCHANGE
    if isinstance(gate, GlobalPhase):
        return ()
    name = gate.name.lower()
    if controlled:
        return (f"c{name} {{0}},{{1}}",)
    return (f"{INVERSES.get(name, name) if inverse else name} {{0}}",)
