"""A problem's classical solution, its error against the exact one, and the order of that error."""

import numpy as np

from pdeq.compiler.classical.discretize import discretize, lift_values, sample
from pdeq.compiler.classical.solve import solve_classically


def solution(problem, n, **options):
    discrete = discretize(problem, n, **options)
    return solve_classically(discrete) + lift_values(problem, discrete)


def error(problem, n, **options):
    gap = solution(problem, n, **options) - sample(problem, problem.exact, n)
    return np.sqrt(np.mean((gap - gap.mean() * problem.continuous.singular) ** 2))


def order(problem, n, **options):
    return np.log2(error(problem, n, **options) / error(problem, n + 1, **options))
