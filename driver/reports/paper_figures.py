"""The paper's condition-number figures as one picture, and as a table."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pdeq.compiler.solver.paper_figures import Curve
from pdeq.reports.figure import new_figure, save

Figures = Mapping[str, Sequence[Curve]]

TITLES = {
    "operators": "Fig. 1(c): three operators, db3",
    "wavelet_index": "Fig. 1(d): L1 by wavelet index",
    "wavelet_type": "Fig. 1(e): L1 by wavelet type",
    "laplacian_2d": "Fig. 1(f): the 2D Laplacian",
    "approaches_l1": "Fig. 3, left: L1, hybrid and wavelet approach",
    "approaches_l2": "Fig. 3, right: L2, hybrid and wavelet approach",
}
MARKERS = "osd^vx"


def _label(panel: str, curve: Curve) -> str:
    wavelet = "no preconditioner" if curve.wavelet == "none" else curve.wavelet
    if panel == "operators":
        return f"{curve.operator}, {wavelet}"
    if panel.startswith("approaches"):
        return f"{wavelet}, {'wavelet approach' if curve.discretization == 'wavelet' else 'hybrid'}"
    return wavelet


def figures_table(figures: Figures) -> str:
    blocks = []
    for name, curves in figures.items():
        lines = [TITLES[name], f"  {'n':24}" + "".join(f"{n:>9}" for n in curves[0].n)]
        for curve in curves:
            cells = (f"{value:9.{2 if value < 1000 else 0}f}" for value in curve.condition)
            lines.append(f"  {_label(name, curve):24}{''.join(cells)}")
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def plot_figures(figures: Figures, path: Path) -> None:
    figure, panels = new_figure(3, 2)
    for panel, (name, curves) in zip(panels, figures.items(), strict=True):
        families = [c.operator if name == "operators" else c.wavelet for c in curves]
        for curve, family in zip(curves, families, strict=True):
            index = list(dict.fromkeys(families)).index(family)
            dashed = curve.wavelet == "none" or curve.discretization == "wavelet"
            style = f"C{index}{MARKERS[index]}{'--' if dashed else '-'}"
            label = _label(name, curve)
            panel.plot(curve.n, curve.condition, style, fillstyle="none", label=label)
        if any(curve.wavelet == "none" for curve in curves):
            panel.set_yscale("log")
        else:
            panel.set_ylim(0, 1.35 * max(max(curve.condition) for curve in curves))
        panel.set(title=TITLES[name], xlabel="n, for 2^n points an axis", ylabel="condition number")
        panel.locator_params(axis="x", integer=True)
        panel.legend(fontsize="small", loc="upper left", ncols=1 + (len(curves) > 6))
    save(figure, "Condition numbers with the paper's preconditioner, on periodic grids", path)
