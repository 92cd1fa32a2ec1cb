"""PHASE, GPHASE, Z, S and T as one kind of gate: a phase where some wires hold some values."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pdeq.compiler.ir.core import Apply, Control
from pdeq.compiler.ir.gates import Fixed, GlobalPhase, Phase, Rotation
from pdeq.compiler.lowering.gates import FIXED_PHASES


class PhaseTerm(NamedTuple):
    angle: float
    where: tuple[Control, ...]


def signed_angle(call: Apply) -> float:
    angle = call.op.angle if isinstance(call.op, Rotation) else FIXED_PHASES[call.op]  # type: ignore[index]
    return -angle if call.inverse else angle


def phase_term(call: object) -> PhaseTerm | None:
    if not isinstance(call, Apply):
        return None
    op = call.op
    if isinstance(op, Phase | GlobalPhase) or (isinstance(op, Fixed) and op in FIXED_PHASES):
        return PhaseTerm(signed_angle(call), (*call.controls, *((w, True) for w in call.wires)))
    return None


def phase_where(angle: float, where: Sequence[Control]) -> Apply:
    """The plainest gate for a phase term."""
    if not where or not where[-1][1]:
        return GlobalPhase(angle)().when(*where)
    *controls, (target, _) = where
    for gate, fixed in FIXED_PHASES.items():
        if fixed == abs(angle):
            return Apply(gate, (target,), tuple(controls), angle < 0 and fixed != math.pi)
    return Phase(angle)(target).when(*controls)
