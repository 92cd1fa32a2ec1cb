"""Logical resources, counted on the hierarchy of the lowered circuit."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ir.gates import AND, Gate, Phase, T
from pdeq.compiler.ir.walk import distinct_ops
from pdeq.compiler.lowering.tally import T_PER_AND
from pdeq.targets.clifford_t.depth import t_depth
from pdeq.targets.clifford_t.synthesised import synthesise_circuit
from pdeq.targets.stream import callees

ALWAYS_LISTED = ("QWT", "PRECOND_LCU", "QMI", "AA", "MAX")
WRAPPERS = ("GATE", "CONTROL", "PROGRAM")  # their gates count as their caller's own
UNNAMED = "OTHER"  # gates with only wrappers above them


@dataclass(frozen=True)
class OpCost:
    """All ops of one name. `calls`, `t_count` and `toffoli_count` are over the outermost ones,
    with everything inside them. `self_t_count` leaves out every nested op."""

    calls: int = 0
    t_count: int = 0
    toffoli_count: int = 0
    self_t_count: int = 0


class LogicalResources:
    """The cost of one run. If the circuit can be written as Clifford+T, these are the file's."""

    def __init__(self, circuit: Circuit) -> None:
        synthesised = synthesise_circuit(circuit)
        tally = synthesised.lowered.tally
        self.lowered = synthesised.lowered
        self.rotation_t: Callable[[float], int] = synthesised.rotation_t
        self.rotation_basis = "modelled" if synthesised.words is None else "synthesised"
        self.qubits = synthesised.qubits
        self.gates = synthesised.lines
        self.rotations = tally.rotations
        self.toffoli_count = tally.ands
        in_rotations = sum(n * synthesised.rotation_t(angle) for angle, n in tally.angles.items())
        self.t_count = T_PER_AND * tally.ands + tally.t_gates + in_rotations

    @cached_property
    def t_depth(self) -> int:
        """An upper bound; see `depth`."""
        return t_depth(self.lowered.circuit.main, self.rotation_t)

    @cached_property
    def by_op(self) -> dict[str, OpCost]:
        """Costs by name, dearest first."""
        return _by_op(self.lowered.circuit.main, self.rotation_t)

    def to_json(self) -> dict[str, Any]:
        keys = ("qubits", "t_count", "toffoli_count", "rotations", "t_depth", "gates")
        return {
            "logical": {key: getattr(self, key) for key in (*keys, "rotation_basis")},
            "by_op": {name: asdict(cost) for name, cost in self.by_op.items()},
        }


def logical_resources(circuit: Circuit) -> LogicalResources:
    return LogicalResources(circuit)


def gate_t_count(gate: Gate, inverse: bool, rotation_t: Callable[[float], int]) -> int:
    if isinstance(gate, Phase):
        return rotation_t(gate.angle)
    return T_PER_AND * (gate == AND and not inverse) + (gate == T)


def _by_op(main: Op, rotation_t: Callable[[float], int]) -> dict[str, OpCost]:
    # For one run of each (op, inverse): a count for each (name, field of OpCost). The name ""
    # holds the op's totals, and the T gates that no named op has claimed yet.
    ledgers: dict[tuple[Op, bool], Counter[tuple[str, str]]] = {}

    def of_gate(gate: Gate, inverse: bool) -> Counter[tuple[str, str]]:
        ands = int(gate == AND and not inverse)
        t = gate_t_count(gate, inverse, rotation_t)
        return +Counter({("", "t_count"): t, ("", "self_t_count"): t, ("", "toffoli_count"): ands})

    for op in distinct_ops(main):
        inside = callees(op)
        for inverse in (False, True):
            ledger = ledgers[op, inverse] = Counter()
            for (callee, flipped), n in inside.items():
                key = (callee, flipped != inverse)
                if isinstance(callee, Gate) and key not in ledgers:
                    ledgers[key] = of_gate(callee, key[1])
                for entry, amount in ledgers[key].items():
                    ledger[entry] += n * amount
            if op.name not in WRAPPERS:
                ledger[op.name, "calls"] = 1
                ledger[op.name, "t_count"] = ledger["", "t_count"]
                ledger[op.name, "toffoli_count"] = ledger["", "toffoli_count"]
                ledger[op.name, "self_t_count"] += ledger.pop(("", "self_t_count"), 0)

    fields: dict[str, dict[str, int]] = {name: {} for name in ALWAYS_LISTED}
    for (name, field), amount in ledgers[main, False].items():
        fields.setdefault(name, {})[field] = amount
    whole = fields.pop("", {})
    if whole.get("self_t_count"):
        fields[UNNAMED] = {**whole, "calls": 1}
    costs = {name: OpCost(**values) for name, values in fields.items()}
    return dict(sorted(costs.items(), key=lambda item: (-item[1].t_count, item[0])))
