"""T counts of one attempt on sturm_liouville, for each encoding, against the grid size.

With `--plot FILE` it draws them all and prints the crossovers.
"""

import argparse
from functools import cache
from typing import Any

import pdeq
from pdeq.compiler.limits import SIMULATED_BITS
from pdeq.reports.figure import new_figure, save

SIZES = (2, 3, 4, 5, 6, 7, 8, 10, 14, 20, 30, 40)
DESIGNS = {
    "none": {"encoding": "none"},
    "product, db3": {"encoding": "product", "wavelet": "db3"},
    "folded, db3": {"wavelet": "db3"},
    "folded, Shannon": {"wavelet": "shannon"},
}


@cache
def estimate(design: str, n: int) -> pdeq.Estimate:
    program = pdeq.compile(pdeq.example("sturm_liouville"), n=n, rounds=0, **DESIGNS[design])
    return program.estimate(physical=False)


def t_count(design: str, n: int) -> int:
    return estimate(design, n)["logical"]["t_count"]


def run() -> list[dict[str, Any]]:
    rows = []
    for design, degree_target, t_target in (
        ("folded, Shannon", 1.1, 4.5),
        ("folded, db3", 2.6, 10),
    ):
        degrees = [estimate(design, n)["inversion"]["degree"] for n in (20, 40)]
        counts = [t_count(design, n) for n in (20, 40)]
        for what, (small, large), target in (
            ("degree", degrees, degree_target),
            ("T", counts, t_target),
        ):
            name, detail = f"{design}: {what}, n = 40 over n = 20", f"{large:,} over {small:,}"
            rows.append(
                {"name": name, "ratio": large / small, "target": f"<= {target}", "detail": detail}
            )
    return rows


def plot(path: str) -> None:
    figure, panels = new_figure(2)
    for panel, sizes in zip(panels, (SIZES, [n for n in SIZES if n <= 10]), strict=True):
        for design, colour in zip(DESIGNS, ("0.45", "C3", "C0", "C2"), strict=True):
            counts = [float(t_count(design, n)) for n in sizes]
            panel.semilogy(sizes, counts, color=colour, label=design)
            for n, count in zip(sizes, counts, strict=True):
                exact = estimate(design, n)["logical"]["rotation_basis"] == "synthesised"
                panel.plot(n, count, "o", ms=4, color=colour, mfc=colour if exact else "white")
        panel.set(xlabel="n, for $2^n$ grid points", ylabel="T gates in one attempt")
        panel.axvspan(1.5, SIMULATED_BITS + 0.5, color="0.93", zorder=0, label="no phase gradient")
        panel.grid(alpha=0.3)
    panels[0].legend()
    save(
        figure,
        "sturm_liouville at epsilon 0.001. Open markers: the cost of a rotation is modelled",
        path,
    )
    for design in DESIGNS:
        print(design, {n: f"{t_count(design, n):.3g}" for n in SIZES})
        wins = [
            n
            for n in SIZES
            if all(t_count(design, m) < t_count("none", m) for m in SIZES if m >= n)
        ]
        print(f"  below 'none' from n = {wins[0]}" if wins else "  never below 'none'")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", required=True)
    plot(parser.parse_args().plot)
