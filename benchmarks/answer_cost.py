"""The cost of a whole answer to 1% at n = 12, and how long `estimate` takes to find it.

With `--plot FILE` it draws T count and run time against the tolerance, beside the classical time.
"""

import argparse
import json
from typing import Any

from fresh_process import measure_python

TARGETS = {
    ("square_inclusion", "k_eff"): 5e7,
    ("composite_wall", "flux"): 3e8,
    ("random_medium", "k_eff"): 4e8,
}
MAX_IMPORTS = 5
TOLERANCES = (0.1, 0.03, 0.01, 0.003, 0.001)
# For each curve: the example, and n if it is not left to pdeq.
CURVES = {
    "square_inclusion, n chosen": ("square_inclusion", None),
    "random_medium, $4096^3$ voxels": ("random_medium", 12),
}


def run() -> list[dict[str, Any]]:
    imports = min(measure_python("-c", "import cirq, qualtran").cpu_seconds for _ in range(2))
    rows = []
    for (spec, name), target in TARGETS.items():
        options = "--observable", name, "-n", "12", "--json"
        usage = measure_python("-m", "pdeq", "estimate", spec, *options)
        report = json.loads(usage.output)
        answer, qubits = report["answer"], report["logical"]["qubits"]
        cost = f"{answer['t_count']:,} T, {answer['calls']} calls, {qubits} qubits"
        times = f"{answer['seconds']:.0f} s, and {answer['classical']['seconds']:.3g} s classically"
        rows += [
            {
                "name": f"{spec}: T for {name} over {target:.0e}",
                "ratio": answer["t_count"] / target,
                "target": "at most 1",
                "detail": f"{cost}; {times}",
            },
            {
                "name": f"{spec}: estimate's CPU time over importing Cirq and Qualtran",
                "ratio": usage.cpu_seconds / imports,
                "target": f"at most {MAX_IMPORTS}",
                "detail": f"{usage.cpu_seconds:.1f} s against {imports:.1f} s",
            },
        ]
    return rows


def plot(path: str) -> None:
    import pdeq
    from pdeq.reports.figure import new_figure, save

    figure, (gates, times) = new_figure(2)
    for (label, (spec, n)), colour in zip(CURVES.items(), ("C0", "C3"), strict=True):
        reports = [
            pdeq.compile(pdeq.example(spec), observable="k_eff", n=n, tolerance=each).estimate()
            for each in TOLERANCES
        ]
        answers = [report["answer"] for report in reports]
        gates.loglog(TOLERANCES, [a["t_count"] for a in answers], "o-", color=colour, label=label)
        times.loglog(TOLERANCES, [a["seconds"] for a in answers], "o-", color=colour)
        times.loglog(TOLERANCES, [a["classical"]["seconds"] for a in answers], "s--", color=colour)
        for tolerance, report, answer in zip(TOLERANCES, reports, answers, strict=True):
            if n is None:
                place = tolerance, answer["t_count"]
                text = f"n = {report['problem']['n']}"
                gates.annotate(text, place, (0, -15), textcoords="offset points", ha="center")
            print(spec, tolerance, answer["t_count"], answer["seconds"], answer["classical"])
    times.plot([], [], "o-", color="0.3", label="quantum, on the default hardware (modelled)")
    times.plot(
        [], [], "s--", color="0.3", label="classical, one core (scaled past $2^{18}$ points)"
    )
    for panel, quantity in ((gates, "T gates in all runs"), (times, "seconds")):
        panel.set(xlabel="tolerance", ylabel=quantity)
        panel.margins(0.08, 0.22)
        panel.invert_xaxis()
        panel.grid(alpha=0.3)
    gates.legend(loc="upper left", fontsize="small")
    times.legend(loc="center left", bbox_to_anchor=(0, 0.37), fontsize="small")
    save(figure, "Effective conductivity at 95% confidence", path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", required=True)
    plot(parser.parse_args().plot)
