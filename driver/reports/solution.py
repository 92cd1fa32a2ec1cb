"""A simulated solution as a table and as a plot."""

from typing import Any

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.files import PathLike, staged
from pdeq.reports.figure import check_picture_format, entitle, new_figure
from pdeq.solutions import Solution

MAX_MARKERS = 64


def solution_table(solution: Solution) -> str:
    rows = solution_rows(solution)
    width = max(map(len, rows))
    return "\n".join([solution_title(solution), *(f"  {k:{width}}  {v}" for k, v in rows.items())])


def solution_rows(solution: Solution) -> dict[str, str]:
    problem = solution.problem
    if solution.answer:
        return _answer_rows(solution, solution.answer)
    rows = {"grid": " x ".join(str(len(axis)) for axis in solution.grid)}
    if problem:
        parts = (f"{key} {problem.get(key)}" for key in ("encoding", "wavelet", "preconditioner"))
        rows["method"] = ", ".join(parts)
    rows["engine"] = solution.engine
    if solution.error_vs_classical is not None:
        allowed = f" (epsilon {problem['epsilon']:g})" if "epsilon" in problem else ""
        rows["error vs classical"] = f"{solution.error_vs_classical:.2e}{allowed}"
    if solution.error_vs_exact is not None:
        rows["error vs exact"] = f"{solution.error_vs_exact:.2e}"
    rows["success probability"] = f"{solution.success_probability:.4g}"
    rows["amplification rounds"] = str(solution.rounds)
    if solution.trials:
        rows["rounds in each trial"] = ", ".join(map(str, solution.trials))
    rows["u"] = f"from {solution.u.min():.6g} to {solution.u.max():.6g}"
    if (error := getattr(solution, "discretization_error", None)) is not None:
        rows["discretisation error"] = f"{error:.2e} (estimated)"
    if solution.left_out:
        rows["not simulated"] = "; ".join(solution.left_out)
    return rows | {
        f"observable {name}": _observable(value) for name, value in solution.observables.items()
    }


def _answer_rows(solution: Solution, answer: dict[str, Any]) -> dict[str, str]:
    problem, error = solution.problem, solution.discretization_error
    grid = " x ".join([str(2 ** problem.get("n", 0))] * problem.get("dimensions", 0))
    interval = f"from {answer['low']:.6g} to {answer['high']:.6g}"
    rows = {
        "grid": grid + ", chosen for the tolerance" * (answer["n_basis"] == "chosen"),
        "engine": solution.engine,
        f"answer {answer['observable']}": f"{answer['value']:.6g}",
        f"{100 * answer['confidence']:g}% interval": interval,
    }
    if answer["classical"] is not None:
        rows["classical, on this grid"] = f"{answer['classical']:.6g}"
    if error is not None:
        where = "within" if answer["n_basis"] == "chosen" else "not in"
        rows["discretisation error"] = f"{error:.2e} (estimated; {where} the interval)"
    return rows


def _observable(result: dict[str, Any]) -> str:
    text = f"{result['value']:.6g} (classical {result['classical']:.6g})"
    if "sampled" in result:
        text += f", sampled {result['sampled']:.6g} +- {result['standard_error']:.2g}"
    return text


def solution_title(solution: Solution) -> str:
    return ": ".join(
        str(solution.problem[k]) for k in ("name", "equation") if k in solution.problem
    )


def plot_solution(solution: Solution, path: PathLike | None = None) -> Any:
    """The solution's figure, which is also saved if there is a path."""
    check_picture_format(None if path is None else str(path))
    figure = solution_figure(solution)
    with staged(path) as (temporary,):
        if temporary:
            figure.savefig(temporary)
    return figure


def solution_figure(solution: Solution) -> Any:
    """u, and beside it the difference from the classical solve. Past two dimensions, a slice."""
    if solution.answer:
        raise PdeqError("A program that measures an observable prepares no u to plot.")
    names = list(solution.problem.get("domain", ()))
    if len(names) != solution.u.ndim:
        names = [f"axis {i}" for i in range(solution.u.ndim)]
    fields = {"u, from the quantum program": solution.u}
    if solution.classical is not None:
        fields["difference from the classical solve"] = solution.u - solution.classical
    if solution.initial is not None and solution.u.ndim > 1:
        fields = {"u at the start": solution.initial} | fields
    figure, panels = new_figure(len(fields))
    middle = tuple(len(axis) // 2 for axis in solution.grid[2:])
    where = "".join(f", {names[i]} = {solution.grid[i][j]:.3g}" for i, j in enumerate(middle, 2))
    for panel, (title, values) in zip(panels, fields.items(), strict=True):
        panel.set(title=title + where, xlabel=names[0])
        if values.ndim > 1:
            plane = np.moveaxis(values, (1, 0), (-2, -1))[middle]
            mesh = panel.pcolormesh(*solution.grid[:2], plane, rasterized=True)
            figure.colorbar(mesh, ax=panel, format="%.2g")
            panel.set_ylabel(names[1])
        elif values is solution.u:
            _draw_curves(panel, solution)
        else:
            panel.plot(solution.grid[0], values, color="C3")
            panel.ticklabel_format(axis="y", scilimits=(-2, 3))
    entitle(figure, solution_title(solution)[:110])
    return figure


def _draw_curves(panel: Any, solution: Solution) -> None:
    (x,) = solution.grid
    if solution.initial is not None:
        panel.plot(x, solution.initial, ":", color="C1", label="at the start")
    if solution.classical is not None:
        panel.plot(x, solution.classical, color="0.55", label="classical")
    if solution.exact is not None:
        panel.plot(x, solution.exact, "--", color="C2", label="exact")
    shown = np.s_[:: max(len(x) // MAX_MARKERS, 1)]
    panel.plot(x[shown], solution.u[shown], "o", markersize=4, label=f"{solution.engine} engine")
    panel.legend()
