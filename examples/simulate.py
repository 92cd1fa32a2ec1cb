"""Define a problem in Python, simulate its quantum program, and read an observable."""

import pdeq

problem = pdeq.Problem(
    "-laplace(u) + k^2*u = (2*pi^2 + k^2) * sin(pi*x) * cos(pi*y)",
    domain={"x": (0, 1), "y": (0, 1)},
    boundary={"x": "dirichlet", "y": "neumann"},
    parameters={"k": 3},
    exact="sin(pi*x) * cos(pi*y)",
    observables={"mass": "1"},
)

for n in (2, 3, 4):
    solution = pdeq.compile(problem, n=n).simulate(shots=100_000)
    mass = solution.observables["mass"]
    print(
        f"n = {n}: error {solution.error_vs_classical:.1e} against the classical solve, "
        f"{solution.error_vs_exact:.1e} against the exact solution; "
        f"integral of u^2 = {mass['sampled']:.4f} +- {mass['standard_error']:.4f}"
    )
