"""From a plan to the IR of u = W^T P A_P^-1 P W b."""

import math
from collections.abc import Sequence

from pdeq.compiler.analysis.candidates import Analysis
from pdeq.compiler.ir.circuit import Circuit, Readout
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, inverted, registers
from pdeq.compiler.ir.gates import H
from pdeq.compiler.ir.walk import renumbered
from pdeq.compiler.ops.amplify import AA, gain, gain_range
from pdeq.compiler.ops.images import Images
from pdeq.compiler.solver.budget import epsilon_for_remainder
from pdeq.compiler.solver.facts import empty_facts, plan_facts
from pdeq.compiler.solver.plan import Plan


def assemble(plan: Plan, rounds: int | None = None, real_phases: bool = True) -> Circuit:
    """The program before any pass, with the planned rounds unless others are given."""
    rounds = plan.rounds if rounds is None else rounds
    inversion = plan.inversion.build(real_phases and plan.inversion.computable)
    choice, ends, axes = (
        plan.candidate.preconditioning,
        plan.ends,
        plan.analysis.grids.discrete.axes,
    )
    precond, selectors = ends.precond, ends.state.selectors
    end_flags = precond.shape.flags if precond else 0
    flag_sizes = (
        ends.source.shape.flags,
        end_flags * (not ends.prescaled),
        inversion.shape.flags,
        end_flags,
    )
    a, b, *rest = registers(selectors, selectors, *(axis.bits for axis in axes), *flag_sizes)
    *grid, source_flags, first_flags, inversion_flags, last_flags = rest
    data = [wire for axis in grid for wire in axis]
    shape = Shape(outputs=2 * selectors + len(data), flags=sum(flag_sizes))
    transform = choice.transform(grid, ends.tolerances.transform)

    attempt: list[Statement] = [ends.source(*data, *source_flags)]
    attempt += transform if choice.basis == "grid" and not ends.prescaled else []
    if ends.prescaled:
        attempt += [H(wire) for wire in b]  # so that the read-out sums over it as ever
    elif precond:
        first = ends.state.apply_precond(precond, b, data, first_flags)
        attempt += first if choice.family.is_unitary else inverted(first)
    attempt.append(inversion(*data, *inversion_flags))
    last = ends.state.apply_precond(precond, a, data, last_flags) if precond else []
    # With a selector the last P is unitary, so it need not be amplified.
    attempt, finish = (attempt, last) if selectors else (attempt + last, [])

    finish += inverted(transform)
    for axis, wires in zip(axes, grid, strict=True):
        if axis.images:
            finish.append(Images(axis.n, axis.copy_signs)(*wires).inverted())
    amplify = AA(_without_first(attempt, shape, selectors), rounds)
    main = Block("SOLVE", shape, (amplify(*range(selectors, sum(shape))), *finish))

    names = [("a", selectors), ("b", selectors)]
    for axis, name in zip(axes, register_names([axis.name for axis in axes]), strict=True):
        names += [(f"{name}_image", axis.images), (name, axis.n)]
    # Too many rounds can turn the good amplitude through zero; rotations cannot undo that.
    amplification, scale = gain(plan.success_probability, rounds), ends.loss * inversion.alpha
    least_gain = min(map(abs, gain_range(*plan.probability_range, rounds)))
    size = epsilon_for_remainder(1.0, plan.norms) * plan.norms.values.solution
    signal, facts = size / abs(scale) * max(least_gain, 1e-3), plan_facts(plan, rounds)
    readout = Readout(
        tuple(wires[axis.images :] for axis, wires in zip(axes, grid, strict=True)),
        summed=(*a, *b),
        scale=scale / math.sqrt(4**selectors) / amplification,
    )
    return Circuit(
        main,
        tuple(register for register in (*names, ("flag", shape.flags)) if register[1]),
        readout,
        rotation_budget=facts["error_budget"]["synthesis"] * signal,
        rotations=plan.rotations,
        max_qubits=plan.analysis.grids.options.max_qubits,
        facts=facts,
    )


def empty_circuit(analysis: Analysis) -> Circuit:
    """The program for a source that is zero."""
    axes = analysis.grids.discrete.axes
    sizes = [axis.n for axis in axes]
    return Circuit(
        Block("SOLVE", Shape(outputs=sum(sizes)), ()),
        tuple(zip(register_names([axis.name for axis in axes]), sizes, strict=True)),
        Readout(tuple(registers(*sizes)), scale=0.0),
        facts=empty_facts(analysis.grids),
    )


def register_names(axes: Sequence[str]) -> list[str]:
    """Names for the axes' registers that cannot run into other qubits' names."""
    taken = {"a", "b", "flag", "work"}
    plain = all(name.isascii() and name.isalpha() and name not in taken for name in axes)
    return list(axes) if plain else [f"axis{i}_" for i in range(len(axes))]


def _without_first(body: Sequence[Statement], shape: Shape, skipped: int) -> Op:
    narrower = shape._replace(outputs=shape.outputs - skipped)
    return Block("ATTEMPT", narrower, renumbered(tuple(body), lambda wire: wire - skipped))
