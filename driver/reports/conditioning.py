"""Condition numbers as a table and as a plot."""

from collections.abc import Sequence
from pathlib import Path

from pdeq.compiler.solver.conditioning import Conditioning
from pdeq.reports.figure import new_figure, save

COLUMNS = ("kappa_p", "product", "folded", "tailored")


def conditioning_table(rows: Sequence[Conditioning], preconditioner: str) -> str:
    lines = [f"{'wavelet':8} {'n':>2}" + "".join(f"{name:>11}" for name in COLUMNS) + "  basis"]
    for row in rows:
        cells = "".join(f"{_number(getattr(row, name)):>11}" for name in COLUMNS)
        lines.append(f"{row.wavelet:8} {row.n:2}{cells}  {row.basis}")
    note = (
        f"\nkappa_p is the condition number of A_P with the preconditioner '{preconditioner}'.\n"
        "product and folded are the effective condition numbers of its two encodings, which set\n"
        "the degree. tailored is the folded one with P fitted to the operator."
    )
    return "\n".join([*lines, note])


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if value < 100 else f"{value:.0f}" if value < 1e8 else f"{value:.2e}"


def plot_conditioning(rows: Sequence[Conditioning], name: str, path: Path) -> None:
    wavelets = list(dict.fromkeys(row.wavelet for row in rows))
    figure, panels = new_figure(len(wavelets))
    for panel, wavelet in zip(panels, wavelets, strict=True):
        own = [row for row in rows if row.wavelet == wavelet]
        for column, style in zip(COLUMNS, ("kx--", "C3o-", "C0s-", "C2^:"), strict=True):
            values = [getattr(row, column) for row in own]
            if None not in values:
                sizes = [row.n for row in own]
                panel.semilogy(sizes, values, style, markersize=6, mfc="none", label=column)
        panel.set(title=wavelet, xlabel="n", ylabel="condition number")
        panel.locator_params(axis="x", integer=True)
        panel.legend()
    save(figure, name, path)
