"""From a plan for the heat equation to its IR."""

from dataclasses import replace

from pdeq.compiler.analysis.candidates import Analysis
from pdeq.compiler.evolution.facts import heat_facts
from pdeq.compiler.evolution.parts import QFT
from pdeq.compiler.evolution.plan import HeatPlan
from pdeq.compiler.ir.circuit import Circuit, Readout
from pdeq.compiler.ir.core import Block, Statement, registers
from pdeq.compiler.limits import attainable
from pdeq.compiler.ops.amplify import AA, gain, gain_range
from pdeq.compiler.ops.fourier import qft
from pdeq.compiler.ops.images import Images
from pdeq.compiler.solver.assemble import empty_circuit, register_names


def assemble_heat(plan: HeatPlan, rounds: int | None = None) -> Circuit:
    """The program before any pass, with the planned rounds unless others are given."""
    rounds = plan.rounds if rounds is None else rounds
    grids, state, facts = plan.grids, plan.state, heat_facts(plan, rounds)
    if state is None:
        return replace(empty_circuit(Analysis(grids, grids.n, ())), facts=facts)
    axes, every = grids.discrete.axes, range(state.width)
    attempt = Block("ATTEMPT", state.shape, (state(*every),))
    body: list[Statement] = [AA(attempt, rounds)(*every)]
    tolerance = attainable(
        QFT * plan.error / min(plan.norms.solution.high, state.alpha) / len(axes)
    )
    grid, names = list(registers(*grids.discrete.bits)), []
    for axis, wires, name in zip(axes, grid, register_names([a.name for a in axes]), strict=True):
        body.append(qft(axis.bits, tolerance)(*wires).inverted())
        body += [Images(axis.n, axis.copy_signs)(*wires).inverted()] if axis.images else []
        names += [(f"{name}_image", axis.images), (name, axis.n)]
    least_gain = max(min(map(abs, gain_range(*plan.probability_range, rounds))), 1e-3)
    share = facts["error_budget"]["synthesis"] / grids.options.epsilon
    return Circuit(
        Block("SOLVE", state.shape, tuple(body)),
        tuple(register for register in (*names, ("flag", state.shape.flags)) if register[1]),
        Readout(
            tuple(wires[axis.images :] for axis, wires in zip(axes, grid, strict=True)),
            scale=state.alpha / gain(plan.success_probability, rounds),
        ),
        rotation_budget=share * plan.error / state.alpha * least_gain,
        rotations=plan.rotations,
        max_qubits=grids.options.max_qubits,
        facts=facts,
    )
