"""Problems with rough sources and data, and a ghost-cell solver that shares no code with pdeq."""

from itertools import product

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from pdeq.compiler.classical.discretize import discretize, lift_values
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.frontend.problem import Problem

UNIT = {"x": (0, 1), "y": (0, 1), "z": (0, 1)}
NAMES = {name: getattr(np, name) for name in ("sin", "cos", "exp", "sqrt", "where", "abs", "pi")}


def problem(equation, domain=None, **boundary):
    return Problem(equation, domain or {name: UNIT[name] for name in boundary}, boundary)


def solution(given, n, **options):
    discrete = discretize(given, n, **options)
    return solve_classically(discrete) + lift_values(given, discrete)


def ghost_cell_solution(domain, walls, n, c="1", drift=None, reaction="0", source="0"):
    """-div(c grad u) + drift . grad u + reaction u = source, with c sampled on the faces.

    `walls` has, for each axis, None or two of ("u", value), ("slope", value) and
    ("robin", beta, g). Every function is NumPy text.
    """
    names, size = list(domain), 2**n
    steps = [(high - low) / size for low, high in domain.values()]
    shape = (size,) * len(names)
    matrix, right = scipy.sparse.lil_array((size ** len(names),) * 2), np.zeros(shape)

    def at(text, point):
        return float(eval(text, NAMES, dict(zip(names, point, strict=True))))

    for cell in product(range(size), repeat=len(names)):
        row = np.ravel_multi_index(cell, shape)
        centre = [domain[x][0] + (k + 0.5) * h for x, k, h in zip(names, cell, steps, strict=True)]
        matrix[row, row] += at(reaction, centre)
        right[cell] += at(source, centre)
        for (axis, name), out in product(enumerate(names), (-1, 1)):
            h, face, other = steps[axis], list(centre), list(cell)
            face[axis], other[axis] = face[axis] + out * h / 2, other[axis] + out
            k = at(c, face)
            weight = -k / h**2 + out * at((drift or {}).get(name, "0"), centre) / (2 * h)
            matrix[row, row] += k / h**2
            if 0 <= other[axis] < size or walls[name] is None:
                matrix[row, np.ravel_multi_index(other, shape, mode="wrap")] += weight
                continue
            kind, *values = walls[name][out > 0]
            values = [at(value, face) for value in values]
            if kind == "robin":  # k (ghost - u) / h + beta (ghost + u) / 2 = g
                both = k / h + values[0] / 2
                factor, rest = (k / h - values[0] / 2) / both, values[1] / both
            else:
                factor, rest = (-1, 2 * values[0]) if kind == "u" else (1, out * h * values[0])
            matrix[row, row] += weight * factor
            right[cell] -= weight * rest
    return scipy.sparse.linalg.spsolve(matrix.tocsr(), right.ravel()).reshape(shape)


def as_problem(domain, walls, c="1", drift=None, reaction="0", source="0"):
    """The same arguments as a spec."""

    def condition(name, side, kind, *values):
        if kind == "robin":
            return f"({2 * side - 1})*({c})*u_{name} + ({values[0]})*u = {values[1]}"
        return f"{'u' if kind == 'u' else f'u_{name}'} = {values[0]}"

    flow = "".join(f" + ({b})*u_{name}" for name, b in (drift or {}).items())
    boundary = {
        name: [condition(name, side, *wall) for side, wall in enumerate(pair)]
        if pair
        else "periodic"
        for name, pair in walls.items()
    }
    return Problem(f"-div(({c})*grad(u)){flow} + ({reaction})*u = {source}", domain, boundary)


def random_case(seed):
    """One or two axes on an odd box, with every kind of face and data that are not zero."""
    rng = np.random.default_rng(seed)
    names = "xy"[: 1 + (seed % 3 > 0)]
    lows = rng.integers(-9, 9, 2)[: len(names)] / 10
    domain = {
        x: (low, round(low + rng.integers(3, 30) / 10, 1))
        for x, low in zip(names, lows, strict=True)
    }

    def data():
        a, b, place = (round(v, 2) for v in rng.uniform(0.2, 2, 3))
        x, (low, high) = names[0], domain[names[0]]
        cut = round(low + place / 2.3 * (high - low), 4)
        forms = (
            f"{a}",
            f"{a}*cos({b}*{'+'.join(names)})",
            f"where({x} < {cut}, {a}, -{b}*{names[-1]})",
        )
        return forms[rng.integers(3)]

    def wall():
        kind = rng.choice(["u", "u", "slope", "robin"])
        return (kind, "1.5", data()) if kind == "robin" else (str(kind), data())

    walls = {x: (wall(), wall()) for x in names}
    if len(names) > 1 and rng.random() < 0.3:
        walls["y"] = None
    terms = {
        "c": str(rng.choice(["2", "3 + sin(2*x)"])),
        "drift": {"x": "0.7"} if rng.random() < 0.4 else None,
        "reaction": str(rng.choice(["1", "2 + cos(x)"])),
        "source": data(),
    }
    return domain, walls, terms
