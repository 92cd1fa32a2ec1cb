"""Ops that are built from a netlist, and so can trade Ands for work qubits."""

from collections.abc import Iterable
from dataclasses import replace

from pdeq.compiler.ir.core import Block, Op
from pdeq.compiler.lowering.narrowing.fitter import Narrowable
from pdeq.compiler.oracles.logic.reversible import LEAST

ROTATION_ROOM = 48  # about what the rotation by a result takes, on top of the netlist's wires


class Staged(Narrowable):
    """A subclass has the field `room`, and hands it to `reversible.computed`."""

    room: int | None

    def narrow_forms(self, room: int) -> Iterable[Op]:
        forms = (replace(self, room=each) for each in (max(room - ROTATION_ROOM, 0), LEAST))  # type: ignore[type-var]
        return {Block(self.name, self.shape, form.body): None for form in forms}
