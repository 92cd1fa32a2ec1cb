"""Let work wires that are never in use together share a qubit."""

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
    colours = _colours(_lives(op))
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


def _colours(lives: Lives) -> dict[int, int]:
    """A colouring of the interference graph, which joins wires whose lives overlap."""
    by_start = sorted(lives, key=lambda wire: (lives[wire][0], -lives[wire][1], wire))
    if lives[by_start[-1]][0] <= min(last for _, last in lives.values()):  # a clique
        return {wire: colour for colour, wire in enumerate(sorted(lives))}

    import networkx as nx

    graph = nx.empty_graph(lives)
    live: list[int] = []
    for wire in by_start:
        live = [other for other in live if lives[other][1] >= lives[wire][0]]
        graph.add_edges_from((wire, other) for other in live)
        live.append(wire)
    # A callee's work goes above the highest wire in use. Colouring in order of number never
    # raises that, and colouring in order of first use needs the fewest wires.
    orders = sorted(lives), by_start
    colourings = (nx.greedy_color(graph, lambda *_, order=order: order) for order in orders)
    return min(colourings, key=lambda colours: max(colours.values()))
