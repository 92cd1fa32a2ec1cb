"""Random problems with jumps, high frequencies, narrow peaks, boundary data and extreme scales.
Each must meet epsilon in the emitted file, or get a warning that names the cause.

    python tests/random_problems.py 0 300      # the seeds to draw
"""

import random
import sys
import time
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
import scipy.linalg

import pdeq
from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.classical.discretize import sample
from pdeq.targets.simulators.sliced.machine import OutOfReachError
from pdeq.targets.verification.whole_file import check_whole_file

FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "exp", "pi", "where", "abs")}
FINE_BITS = 16
WORK, MAX_QUERIES = 10**9, 120  # past these, only the ir engine runs
GRID_CAUSES = ("grid", "cell", "points")


@dataclass
class Draw:
    """-(c u_s)_s + b u_s + r u = f for s in [0, 1], where x = length * s. Each face is None if it
    is periodic, or the order of its derivative and its value. A `plane` has a second axis."""

    c: str
    b: float
    r: float
    f: str
    faces: list
    length: float
    stiffness: float
    size: float
    plane: bool
    options: dict

    def spec(self):
        def face(order, value):
            return f"{'u_x' if order else 'u'} = {value * self.size / self.length**order!r}"

        k, length = self.stiffness, self.length
        load = " * (1 + cos(pi*y))" * self.plane
        equation = (
            f"-div({k * length**2!r}*({self.c})*grad(u)) + {k * length * self.b!r}*u_x"
            f" + {k * self.r!r}*u = {k * self.size!r}*({self.f}){load}"
        )
        sides = [face(*each) for each in self.faces] if self.faces[0] else "periodic"
        return {
            "equation": equation,
            "parameters": {"s": f"x/{length!r}"},
            "domain": {"x": [0, length]} | ({"y": [0, 1]} if self.plane else {}),
            "boundary": {"x": sides} | ({"y": "neumann"} if self.plane else {}),
        }


def draw(seed):
    rng = random.Random(seed)

    def number(low, high):
        return round(rng.uniform(low, high), 3)

    def scale(decades):
        return 10.0 ** rng.randint(-decades, decades) if rng.random() < 0.4 else 1.0

    def wave(high):
        k = rng.choice([1, 2, 3, 17, 64, 100, 1000] if high else [1, 2, 3])
        return f"{rng.choice(['sin', 'cos'])}({2 * k}*pi*s)"

    def jump(inside, outside):
        middle, radius = number(0.2, 0.8), rng.choice([0.01, 0.1, 0.19])
        return f"where(abs(s - {middle}) < {radius}, {inside}, {outside})"

    def peak():
        return f"exp(-((s - {number(0.1, 0.9)})/{rng.choice([0.003, 0.02, 0.1])})**2)"

    waves_only = rng.random() < 0.2
    coefficients = ["1", f"2 + {number(0.2, 1.7)}*{wave(False)}", f"2 + {wave(True)}"]
    sources = [f"{number(0, 2)} + {wave(False)}", wave(True), f"{wave(False)} + 50*{wave(True)}"]
    faces = [None, None]
    if not waves_only:
        coefficients += ["1", jump(rng.choice([0.2, 3, 10]), 1), f"1 + 4*{peak()}", "exp(s)"]
        sources += [peak(), jump(1, 0), jump(-2, 1), f"1 + 100*{peak()}", "s**2"]
        if rng.random() < 0.7:
            faces = [(rng.choice([0, 0, 1]), rng.choice([0, 1, number(-3, 3)])) for _ in range(2)]
    held = any(face and not face[0] for face in faces)
    plane = not waves_only and rng.random() < 0.1
    options = {
        "n": rng.choice([14, 24, 40]) if waves_only else rng.randint(3, 4 if plane else 8),
        "epsilon": rng.choice([3e-2, 1e-2, 1e-2, 1e-3, 1e-3, 1e-4]),
        "rounds": rng.choice([0, 0, 0, None]),
        "rotations": rng.choice(["auto", "auto", "gradient"]),
    }
    return Draw(
        c=rng.choice(coefficients),
        b=rng.choice([0, 0, 0, 0, 2, -8]),
        r=rng.choice([0, 0, 1, 300] if held else [0.5, 4, 300]),
        f=rng.choice(sources),
        faces=faces,
        length=1.0 if plane else scale(6),
        stiffness=scale(12),
        size=scale(20),
        plane=plane,
        options=options,
    )


def pde_solution(case):
    """At the program's points, by finite volumes on a far finer grid, with none of pdeq's code."""
    size, step = 2**FINE_BITS, 2.0**-FINE_BITS

    def at(text, s):
        return eval(text, FUNCTIONS | {"s": s}) + 0.0 * s

    centres = (np.arange(size) + 0.5) * step
    c = at(case.c, np.arange(size + 1) * step) / step**2
    below, above = -c[:-1] - case.b / (2 * step), -c[1:] + case.b / (2 * step)
    middle, load = c[:-1] + c[1:] + case.r, at(case.f, centres)
    for face, end, outer in zip(case.faces, (0, -1), (below[0], above[-1]), strict=True):
        if face:  # the ghost cell is the last one, or minus it, plus the data
            order, value = face
            middle[end] += outer if order else -outer
            load[end] -= outer * value * ((step if end else -step) if order else 2)
    bands = np.array([np.roll(above, 1), middle, np.roll(below, -1)])
    corners = np.zeros((size, 2))
    if not case.faces[0]:
        corners[0, 1], corners[-1, 0] = below[0], above[-1]
    u, *columns = scipy.linalg.solve_banded((1, 1), bands, np.column_stack([load, corners])).T
    ends = np.array(columns).T
    u = u - ends @ np.linalg.solve(np.eye(2) + ends[[0, -1]], u[[0, -1]])
    points = 2 ** case.options["n"]
    return case.size * np.interp((np.arange(points) + 0.5) / points, centres, u)


def relative(found, expected):
    return np.linalg.norm(found - expected) / (np.linalg.norm(expected) or 1.0)


def examine(seed):
    """What became of a draw, in a few words. Raises AssertionError if it breaks the promise."""
    case = draw(seed)
    epsilon, n, spec = case.options["epsilon"], case.options["n"], case.spec()
    problem = pdeq.Problem(**spec)
    program = pdeq.compile(problem, **case.options)
    grids = discretize_problem(problem, problem.options.updated(case.options))
    if program.circuit.facts.get("phases") == "uncomputed":
        assert any("cannot be emitted" in text for text in program.warnings)
        return ["warned: no file"]
    facts = program.circuit.facts
    try:
        if facts["inversion"]["degree"] * (2 * facts["amplification"]["rounds"] + 1) > MAX_QUERIES:
            raise OutOfReachError
        run = check_whole_file(program.circuit, grids, seed, WORK)
        found = ["file meets epsilon" if run["error"] <= epsilon else "warned: scale"]
        assert run["error"] <= run["allowed"], f"the file is off by {run['error']:.1e}"
        if run["error"] > epsilon:
            caveat = program.readout("clifford-t")["scale_caveat"]
            assert caveat in program.warnings, f"the scale is off by {run['error']:.1e}"
    except OutOfReachError:
        found = ["file out of reach"]
    if n > FINE_BITS - 4:
        return found

    solution = program.simulate()
    assert solution.error_vs_classical <= epsilon, f"solve is off by {solution.error_vs_classical}"
    lift = facts["lift"]
    stated = sample(problem, pdeq.Problem(**spec, exact=lift).exact, n) if lift else np.zeros(())
    held = grids.discrete.lift.samples() if grids.discrete.lift else np.zeros(())
    assert np.abs(stated - held).max() <= 1e-9 * np.abs(held).max(), "the stated lift is wrong"
    if case.plane:
        return found
    error = relative(solution.u, pde_solution(case))
    if any(cause in text for text in solution.warnings for cause in GRID_CAUSES):
        return [*found, "warned: grid"]
    estimate = solution.discretization_error or 0.0
    allowed = epsilon + 3 * estimate + 2e-4  # the last is for the fine grid's own error at a jump
    assert error <= allowed, f"off the PDE by {error:.1e}, estimated {estimate:.1e}, no warning"
    return [*found, "grid's error as stated"]


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    totals = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        start = time.process_time()
        try:
            totals.update(examine(seed))
        except Exception as fault:
            totals["FAULT"] += 1
            case = draw(seed)
            print(seed, repr(fault), case.spec(), case.options, sep="\n  ", flush=True)
        print(f"{seed} took {time.process_time() - start:.1f} s:", dict(totals), flush=True)
