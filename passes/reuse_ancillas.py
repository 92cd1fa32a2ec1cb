"""Let work wires that are never in use together share a qubit."""

from collections.abc import Iterable
from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Body, Op
from pdeq.compiler.ir.walk import renumbered, steps
from pdeq.passes.registry import register_pass
from pdeq.passes.rewriting import first_free_wire, map_op_bodies

Lives = dict[int, tuple[int, int]]  # each work wire's first and last step


@register_pass
def reuse_ancillas(circuit: Circuit) -> Circuit:
    """Draw all work qubits from one pool, and reuse each as soon as its last use is over."""
    return replace(map_op_bodies(circuit, _recoloured), shared_work=True)


def _recoloured(op: Op) -> Body:
    if first_free_wire(op) == op.width:
        return op.body
    lives: Lives = {}
    for index, step in enumerate(steps(op)):
        for wire in step.touched:
            if wire >= op.width:
                lives[wire] = (lives.get(wire, (index,))[0], index)
    # A callee's work goes above the highest wire in use. Colouring in order of number never
    # raises that, and colouring in order of first use needs the fewest wires.
    orders = sorted(lives), sorted(lives, key=lambda wire: (lives[wire][0], -lives[wire][1], wire))
    colours = min((_coloured(order, lives) for order in orders), key=lambda c: max(c.values()))
    if all(op.width + colour == wire for wire, colour in colours.items()):
        return op.body
    return renumbered(op.body, lambda wire: op.width + colours[wire] if wire in lives else wire)


def _coloured(order: Iterable[int], lives: Lives) -> dict[int, int]:
    """Gives each wire the lowest colour that is free for all of its life."""
    busy: list[int] = []  # for each colour, a bit for each step
    colours = {}
    for wire in order:
        first, last = lives[wire]
        life = (2 << last) - (1 << first)
        colour = next((c for c, taken in enumerate(busy) if not taken & life), len(busy))
        if colour == len(busy):
            busy.append(0)
        busy[colour] |= life
        colours[wire] = colour
    return colours
