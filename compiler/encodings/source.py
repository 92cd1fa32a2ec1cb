"""The preconditioned right-hand side P W b."""

from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.preconditioning import Preconditioning
from pdeq.compiler.ir.core import Block, Op, Shape, registers
from pdeq.compiler.oracles.source import prepare_source


def preconditioned_source(
    discrete: DiscreteProblem, preconditioning: Preconditioning, tolerance: float
) -> Op:
    """alpha * block is P W b, within tolerance * alpha. b is extended by its images and scaled to
    keep its norm. `discrete` may hold any source for the operator of `preconditioning`."""
    choice = preconditioning
    state = prepare_source(
        discrete.source, discrete.axes, tolerance / 2, choice.oracles, choice.basis
    )
    precond = choice.precond(tolerance / 4)
    sizes = state.shape.flags, precond.shape.flags if precond else 0
    *axes, first, second = registers(*discrete.bits, *sizes)
    data = range(sum(discrete.bits))
    body = [state(*data, *first)]
    body += choice.transform(axes, tolerance / 4) if choice.basis == "grid" else []
    if precond:
        call = precond(*data, *second)
        body.append(call if choice.family.is_unitary else call.inverted())
    alpha = state.alpha * (precond.alpha if precond else 1.0)
    return Block("SOURCE", Shape(len(data), 0, sum(sizes)), tuple(body), alpha)
