"""Each primitive gate, under any controls, in the lowered gate set.

That set is X, Y, Z, H, S, T, SWAP, PHASE and GPHASE with no control, X and Z with one, and AND
with two. Every control is on 1.
"""

import math
from collections.abc import Sequence

from pdeq.compiler.ir.core import Apply, Body, Statement, Within
from pdeq.compiler.ir.gates import AND, SWAP, Gate, GlobalPhase, H, Phase, Ry, Rz, S, T, X, Y, Z

EIGHTH_TURNS = ((), (T,), (S,), (S, T), (Z,), (Z, T), (Z, S), (Z, S, T))
FIXED_PHASES = {Z: math.pi, S: math.pi / 2, T: math.pi / 4}


def is_lowered(call: Apply) -> bool:
    """A quick test for the commonest gates, which need no change."""
    controls = call.controls
    if call.op is X:
        return len(controls) < 2 and not call.inverse and (not controls or controls[0][1])
    return call.op is AND and len(controls) == 2 and controls[0][1] and controls[1][1]


def and_ladder(controls: Sequence[int], work: int) -> tuple[Body, int]:
    """Ands that gather the controls on one wire, using work wires from `work` on."""
    ladder, top = [], controls[0]
    for target, control in enumerate(controls[1:], work):
        ladder.append(AND(target).when(top, control))
        top = target
    return tuple(ladder), top


def eighth_turns(angle: float) -> int | None:
    """The angle as a multiple of pi/4, modulo 8, if it is one up to rounding."""
    eighths = round(angle / (math.pi / 4))
    return eighths % 8 if math.isclose(angle, eighths * math.pi / 4, rel_tol=2e-15) else None


def lower_gate(gate: Gate, wires: Sequence[int], controls: Sequence[int], work: int) -> Body:
    def gathered(group: Sequence[int], *body: Statement) -> Body:
        ladder, _ = and_ladder(group, work)
        return (Within(ladder, body),) if ladder else body

    def top(group: Sequence[int]) -> int:
        return and_ladder(group, work)[1]

    if isinstance(gate, GlobalPhase):
        return _phase_on_all(gate.angle, controls, work)
    if isinstance(gate, Phase) or gate in FIXED_PHASES:
        angle = gate.angle if isinstance(gate, Phase) else FIXED_PHASES[gate]  # type: ignore[index]
        return _phase_on_all(angle, [*controls, *wires], work)
    target = wires[0]
    if isinstance(gate, Ry):
        basis = (S(target).inverted(), H(target))
        return (Within(basis, lower_gate(Rz(gate.angle), wires, controls, work)),)
    if isinstance(gate, Rz):
        if not controls or eighth_turns(gate.angle) in (0, 4):
            shift = _phase_on_all(-gate.angle / 2, controls, work)
            return (*_phase_on_all(gate.angle, [*controls, target], work), *shift)
        half = Within((X(target).when(top(controls)),), _phase(-gate.angle / 2, target))
        return gathered(controls, *_phase(gate.angle / 2, target), half)
    if not controls:
        return ((X if gate == AND else gate)(*wires),)
    if gate == AND and len(controls) > 1:
        return gathered(controls[:-1], AND(target).when(top(controls[:-1]), controls[-1]))
    if gate == SWAP:
        return (
            Within(
                (X(wires[1]).when(target),), lower_gate(X, [target], [*controls, wires[1]], work)
            ),
        )
    flip = gathered(controls, X(target).when(top(controls)))
    if gate == Y:
        return (Within((S(target).inverted(),), flip),)
    if gate == H:
        return (Within((S(target), H(target), T(target)), flip),)
    return flip


def _phase_on_all(angle: float, wires: Sequence[int], work: int) -> Body:
    """exp(i angle) where every wire is 1."""
    eighths = eighth_turns(angle)
    if eighths == 0:
        return ()
    if not wires:
        return (GlobalPhase(angle)(),)
    body: Body
    if eighths == 4 and len(wires) > 1:
        ladder, top = and_ladder(wires[:-1], work)
        body = (Z(wires[-1]).when(top),)
    else:
        ladder, top = and_ladder(wires, work)
        body = _phase(angle, top)
    return (Within(ladder, body),) if ladder else body


def _phase(angle: float, wire: int) -> tuple[Apply, ...]:
    eighths = eighth_turns(angle)
    if eighths is not None:
        return tuple(gate(wire) for gate in EIGHTH_TURNS[eighths])
    # One sign for all, so that a rotation and its inverse share one synthesised word.
    angle = math.remainder(angle, math.tau)
    return (Apply(Phase(abs(angle)), (wire,), inverse=angle < 0),)
