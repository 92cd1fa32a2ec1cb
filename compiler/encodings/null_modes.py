"""The modes that a solution lacks, on which a fitted P is zero."""

from pdeq.compiler.classical.scaling import NullModes
from pdeq.compiler.discretization.flux import DiscreteProblem


def empty_modes(discrete: DiscreteProblem) -> NullModes:
    """Groups of axes such that the solution has no mode with k = 0 on a whole group."""
    walls = tuple((i,) for i, axis in enumerate(discrete.axes) if "dirichlet" in axis.faces)
    return walls or ((tuple(range(len(discrete.axes))),) if discrete.kills_constants else ())


def dropped_modes(discrete: DiscreteProblem) -> NullModes:
    """Where a fitted P is zero. P is largest on the constant, so if the source leaves that out,
    keeping it would only scale the solution down."""
    constant = (tuple(range(len(discrete.axes))),)
    return empty_modes(discrete) or (constant if discrete.mean_free else ())
