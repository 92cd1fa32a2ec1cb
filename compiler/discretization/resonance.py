"""Refuse a problem whose operator has an eigenvalue at zero in the continuum.

Its discrete form can still be inverted, but the solution grows fourfold with each refinement.
"""

from dataclasses import replace

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.discretization.on_grid import on_grid
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Box, Interval
from pdeq.compiler.pde.continuous import ContinuousProblem, Operator

TOLERANCE = 1e-6  # of the size of the terms that cancel

_MAX_MODES = 2**21
_FINEST_N = {1: 10, 2: 6, 3: 4}
_CANDIDATES = 6


def check_not_resonant(problem: ContinuousProblem) -> None:
    box, operator = problem.box, problem.operator
    if _is_definite(operator, box):
        return
    odd_axes = [*operator.advection, *(k for i, j in operator.diffusion if i != j for k in (i, j))]
    separable = not (operator.robin or operator.clamped) and all(
        box.intervals[axis].periodic for axis in odd_axes
    )
    if separable and all(c.is_number for c in operator.coefficients):
        resonant = _has_zero_mode(operator, box)
    else:
        resonant = _has_vanishing_eigenvalue(problem)
    if resonant:
        raise PdeqError(
            "The problem is resonant: with no source and no boundary data the equation has a "
            "solution other than a constant, as a Helmholtz equation does when k^2 is an "
            "eigenvalue. So it has no unique solution. Move the zeroth-order coefficient off the "
            "eigenvalue."
        )


def _is_definite(operator: Operator, box: Box) -> bool:
    """By the maximum principle at second order, and by the energy at fourth."""
    signed = [operator.reaction, *operator.robin.values()]
    if operator.order == 4:
        if operator.advection or any(i != j for i, j in operator.diffusion):
            return False
        signed += operator.diffusion.values()
    return not operator.transport and all(box.probe(c).min() >= 0 for c in signed)


def _has_zero_mode(operator: Operator, box: Box) -> bool:
    """With constant coefficients the eigenfunctions are waves, so list the slow ones."""
    diffusion = np.zeros((box.dimensions,) * 2)
    for index, c in operator.diffusion.items():
        diffusion[index] = float(c)
    drift = np.array([float(operator.advection.get(i, 0)) for i in range(box.dimensions)])
    bending, reaction = float(operator.bending), float(operator.reaction)
    least = np.linalg.eigvalsh((diffusion + diffusion.T) / 2)[0]
    fastest = 1.01 * np.sqrt(np.abs(np.roots([bending, least, min(reaction, 0)])).max(initial=0))
    count = round(_MAX_MODES ** (1 / box.dimensions))
    lists = [_wave_numbers(interval, fastest, count) for interval in box.intervals]
    waves = np.ix_(*lists)
    terms = [
        bending * sum(k**2 for k in waves) ** 2,
        *(diffusion[i, j] * waves[i] * waves[j] for i, j in operator.diffusion),
        1j * sum(b * k for b, k in zip(drift, waves, strict=True)),
        reaction,
    ]
    return bool(np.any(np.abs(sum(terms)) < TOLERANCE / 2 * sum(map(np.abs, terms))))


def _wave_numbers(interval: Interval, fastest: float, most: int) -> NDArray:
    unit = np.pi / float(interval.length)
    count = int(min(fastest / unit + 2, most))
    if interval.periodic:
        return 2 * unit * np.arange(-(count // 2), count // 2 + 1)
    return unit * (np.arange(count) + interval.faces.count("dirichlet") / 2)


def _has_vanishing_eigenvalue(problem: ContinuousProblem) -> bool:
    """Whether an eigenvalue on three coarse grids extrapolates to zero, by Richardson's rule."""
    box = problem.box
    finest = min(_FINEST_N.get(box.dimensions, 0), box.table_n or 60)
    if problem.operator.order == 4:
        finest = min(finest, 7)  # beyond this, rounding hides the small eigenvalues
    if finest < 4:
        return False
    scale = float(np.abs(box.probe(problem.operator.reaction)).mean())
    scale = scale or min(
        float(np.abs(box.probe(c)).mean()) for c in problem.operator.coefficients if c != 0
    )
    coarse, middle, fine = (_small_eigenvalues(problem, finest - k, scale) for k in (2, 1, 0))
    if problem.singular:
        fine = np.delete(fine, np.argmin(np.abs(fine)))
    ratio = 8 if problem.operator.clamped else 16  # by which the term after h^2 falls
    for value in fine:
        second = middle[np.argmin(np.abs(middle - 4 * value))]
        first = coarse[np.argmin(np.abs(coarse - 16 * value))]
        limit = (4 * ratio * value - (4 + ratio) * second + first) / (3 * (ratio - 1))
        if abs(limit) <= TOLERANCE * scale + 0.005 * min(abs(value), 0.02 * scale):
            return True
    return False


def _small_eigenvalues(problem: ContinuousProblem, n: int, scale: float) -> NDArray:
    import scipy.sparse.linalg

    from pdeq.compiler.discretization.matrix_free import GridOperator

    bare = replace(problem, source=sympy.S.Zero, lift=sympy.S.Zero, unlifted={}, flux={}, points=())
    zero_data, zero_inflow = (dict.fromkeys(d, sympy.S.Zero) for d in (bare.data, bare.inflow))
    bare = replace(bare, data=zero_data, inflow=zero_inflow)
    matrix = GridOperator(on_grid(bare, n), physical=True).matrix().tocsc()
    if matrix.shape[0] <= 64:
        return np.linalg.eigvals(matrix.toarray())
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    try:  # the shift keeps an exact zero from breaking the factorisation
        return scipy.sparse.linalg.eigs(
            matrix, _CANDIDATES, sigma=1e-3 * scale, v0=start, tol=1e-9, return_eigenvectors=False
        )
    except scipy.sparse.linalg.ArpackNoConvergence as partial:
        return np.append(partial.eigenvalues, scale)
