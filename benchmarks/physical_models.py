"""Our physical figures beside QDK's, Qualtran's and OpenFermion's, for the same logical counts.

Run alone, it prints the table in docs/surface-code.md.
"""

import os
from typing import Any, NamedTuple

import pdeq

os.environ["QDK_PYTHON_TELEMETRY"] = "none"  # before anything imports qdk

PROGRAMS = (
    ("sturm_liouville", {"n": 4}),
    ("sturm_liouville", {"n": 20}),
    ("poisson_dirichlet", {"n": 12, "wavelet": "db3"}),
    ("screened_3d", {"n": 40}),
)
ERROR_RATE, BUDGET = 1e-3, 0.01
QDK_CYCLE_NANOSECONDS = 400  # four gates and two measurements of qubit_gate_ns_e3


class Counts(NamedTuple):
    qubits: int
    toffolis: int
    t_gates: int  # outside Toffolis. Rotations enter as the T gates that we synthesise.


class Cost(NamedTuple):
    qubits: int
    cycles: float
    distance: int

    @property
    def volume(self) -> float:
        return self.qubits * self.cycles


def qdk_cost(counts: Counts) -> Cost:
    """QDK is given no measurements, so it undoes every And in no time."""
    from qdk.estimator import LogicalCounts

    logical = {"numQubits": counts.qubits, "cczCount": counts.toffolis, "tCount": counts.t_gates}
    settings = {"errorBudget": BUDGET, "qubitParams": {"name": "qubit_gate_ns_e3"}}
    found = LogicalCounts(logical).estimate(settings)
    physical = found["physicalCounts"]
    cycles = physical["runtime"] / QDK_CYCLE_NANOSECONDS
    return Cost(physical["physicalQubits"], cycles, found["logicalQubit"]["codeDistance"])


def qualtran_cost(counts: Counts) -> Cost:
    from qualtran.resource_counting import GateCounts
    from qualtran.surface_code import get_ccz2t_costs_from_grid_search

    cost, _, block = get_ccz2t_costs_from_grid_search(
        n_logical_gates=GateCounts(toffoli=counts.toffolis, t=counts.t_gates),
        n_algo_qubits=counts.qubits,
        phys_err=ERROR_RATE,
        error_budget=BUDGET,
        cycle_time_us=1.0,
    )
    return Cost(cost.footprint, cost.duration_hr * 3.6e9, block.data_d)


def openfermion_cost(counts: Counts) -> Cost | None:
    """It knows only Toffolis, so two T gates count as one. Its failure limit is 10%."""
    from openfermion.resource_estimates.surface_code_compilation import physical_costing

    toffolis = counts.toffolis + (counts.t_gates + 1) // 2
    cost, design = physical_costing.cost_estimator(counts.qubits, toffolis, ERROR_RATE)
    if cost is None:
        return None
    cycles = cost.duration / design.surface_code_cycle_time
    return Cost(cost.physical_qubit_count, cycles, design.logical_data_qubit_distance)


def compare(name: str, options: dict[str, Any]) -> tuple[Counts, dict[str, Cost]]:
    program = pdeq.compile(pdeq.example(name), **options)
    report = program.estimate("default")
    logical = report["logical"]
    toffolis = logical["toffoli_count"]
    counts = Counts(logical["qubits"], toffolis, logical["t_count"] - 4 * toffolis)

    def ours(physical: dict[str, Any]) -> Cost:
        return Cost(physical["qubits"], physical["cycles"], physical["code_distance"])

    costs = {
        "pdeq": ours(report["physical"]),
        "QDK": qdk_cost(counts),
        "pdeq, conservative": ours(program.estimate("conservative")["physical"]),
        "Qualtran": qualtran_cost(counts),
        "OpenFermion": openfermion_cost(counts),
    }
    return counts, {model: cost for model, cost in costs.items() if cost}


def label(name: str, options: dict[str, Any]) -> str:
    return ", ".join([name, *(f"{key} = {value}" for key, value in options.items())])


def run() -> list[dict[str, Any]]:
    rows = []
    for program in PROGRAMS:
        _, costs = compare(*program)
        detail = (f"{model} {c.qubits:,} x {c.cycles:.3g}" for model, c in costs.items())
        rows.append(
            {
                "name": f"Qubits times cycles over QDK's, at most: {label(*program)}",
                "ratio": costs["pdeq"].volume / costs["QDK"].volume,
                "target": 2,
                "detail": "; ".join(detail),
            }
        )
    return rows


def main() -> None:
    print("| Program | Model | Distance | Qubits | Cycles | Product over QDK's |")
    print("|---|---|--:|--:|--:|--:|")
    for program in PROGRAMS:
        counts, costs = compare(*program)
        sizes = (f"{counts.qubits} qubits", f"{counts.toffolis:,} Toffolis")
        notes = iter((label(*program), *sizes, f"{counts.t_gates:,} other T"))
        for model, cost in costs.items():
            print(
                f"| {next(notes, '')} | {model} | {cost.distance} | {cost.qubits:,} | "
                f"{cost.cycles:.2e} | {cost.volume / costs['QDK'].volume:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
