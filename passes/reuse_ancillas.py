"""Let work wires that are never in use together share a qubit."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Body, Op, Statement, Within, touched
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.mapping import first_free_wire, map_op_bodies, once_each, with_calls

Lives = dict[int, tuple[int, int]]  # each work wire's first and last step


@register_pass
def reuse_ancillas(circuit: Circuit) -> Circuit:
    """Draw all work qubits from one pool, and reuse each as soon as its last use is over."""
    return replace(map_op_bodies(circuit, _recoloured), shared_work=True)


def _recoloured(op: Op) -> Body:
    if first_free_wire(op) == op.width:
        return op.body
    lives = _lives(op)
    # A callee's work goes above the highest wire in use. Colouring in order of number never
    # raises that, and colouring in order of first use needs the fewest wires.
    orders = sorted(lives), sorted(lives, key=lambda wire: (lives[wire][0], -lives[wire][1], wire))
    colours = min((_coloured(order, lives) for order in orders), key=lambda c: max(c.values()))
    moved = {wire: op.width + c for wire, c in colours.items() if op.width + c != wire}

    def change(call: Apply) -> Apply:
        if call.touched.isdisjoint(moved):
            return call
        controls = tuple((moved.get(wire, wire), value) for wire, value in call.controls)
        return replace(call, wires=tuple(moved.get(w, w) for w in call.wires), controls=controls)

    return with_calls(op.body, change) if moved else op.body


def _lives(op: Op) -> Lives:
    """A wire of a compute half lives until that is undone, and one in a Repeat for all rounds."""
    lives: Lives = {}
    clock = count()

    @once_each
    def work(part: Body | Statement) -> list[int]:
        wires = touched(part) if isinstance(part, tuple) else part.touched
        return [wire for wire in wires if wire >= op.width]

    def use(wires: list[int]) -> None:
        now = next(clock) if wires else 0
        for wire in wires:
            lives[wire] = (lives[wire][0] if wire in lives else now, now)

    def follow(body: Body) -> None:
        for statement in body:
            if isinstance(statement, Within):
                use(work(statement.compute))
                follow(statement.body)
                use(work(statement.compute))
            else:
                use(work(statement))

    follow(op.body)
    return lives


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
