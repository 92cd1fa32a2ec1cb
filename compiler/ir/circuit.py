"""A whole program: what passes rewrite and targets lower."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pdeq.compiler.ir.core import Op


@dataclass(frozen=True)
class Readout:
    """How to get u from the final state, in wires of the main op.

    Fix the wires in `ones` to 1 and every unlisted wire to 0, add the amplitudes over `summed`,
    and multiply by `scale`. `axes` lists each axis's wires, most significant first.
    """

    axes: tuple[tuple[int, ...], ...] = ()
    summed: tuple[int, ...] = ()
    ones: tuple[int, ...] = ()
    scale: complex = 1.0


@dataclass(frozen=True)
class Circuit:
    """`main` runs on the all-zero state.

    `registers` names main's wires in order, as (name, size). `rotation_budget` is the
    operator-norm error that all rotations together may have once they are lowered, and
    `rotations` says how: "synthesis", "gradient", or "auto" for whichever needs fewer T.
    With `shared_work`, all ops draw work qubits from one pool; without, each kind of op has its
    own. `facts` is JSON data about the problem and the algorithm, carried along for reports.
    With `max_qubits`, lowering spends T gates to fit the circuit on that many qubits.
    """

    main: Op
    registers: tuple[tuple[str, int], ...] = ()
    readout: Readout = Readout()
    rotation_budget: float = 1e-6
    rotations: str = "synthesis"
    shared_work: bool = False
    facts: Mapping[str, Any] = field(default_factory=dict, hash=False)
    max_qubits: int | None = None

    def wire_names(self, total: int) -> list[str]:
        """Names for main's wires and, up to `total`, the work qubits."""
        registers = self.registers or (("q", self.main.width),)
        names = [f"{name}{i}" for name, size in registers for i in range(size)]
        return names + [f"work{i}" for i in range(total - len(names))]
