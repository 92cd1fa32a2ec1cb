"""Our physical figures beside qdk.qre's, Qualtran's and OpenFermion's, for the same logical counts.

Run alone, it prints the table in docs/surface-code.md.
"""

import os
from typing import Any, NamedTuple

import pdeq

os.environ["QDK_PYTHON_TELEMETRY"] = "none"  # before anything imports qdk

PROGRAMS = (
    ("sturm_liouville", {"n": 40}),
    ("sturm_liouville", {"n": 40, "max_qubits": 110}),
    ("poisson_dirichlet", {"n": 8, "wavelet": "db3"}),
    ("screened_3d", {"n": 20}),
)
ERROR_RATE, BUDGET = 1e-3, 0.01
GATE_NANOSECONDS, MEASUREMENT_NANOSECONDS = 100, 500  # five gates and a measurement take 1 us
OURS, PEER = "pdeq, `beverland`", "`qdk.qre`, cultivation"
LEAST_QUBITS_TARGET = 120_000  # for the program on 110 logical qubits


class Counts(NamedTuple):
    qubits: int
    toffolis: int
    t_gates: int  # outside Toffolis. Rotations enter as the T gates that we synthesise.


class Cost(NamedTuple):
    qubits: int
    seconds: float

    @property
    def volume(self) -> float:
        return self.qubits * self.seconds


def qdk_front(counts: Counts, cultivation: bool) -> list[Cost]:
    """It is given no measurements and no Cliffords, so it undoes every And in no time."""
    from qdk import qre
    from qdk.qre import instruction_ids, models

    class Counted(qre.Application[None]):
        def get_trace(self, parameters: None = None) -> qre.Trace:
            trace = qre.Trace(counts.qubits)
            trace.add_block(counts.toffolis).add_operation(instruction_ids.CCX, [0, 1, 2])
            trace.add_block(counts.t_gates).add_operation(instruction_ids.T, [0])
            return trace

    machine = models.GateBased(
        error_rate=ERROR_RATE, gate_time=GATE_NANOSECONDS, measurement_time=MEASUREMENT_NANOSECONDS
    )
    factory = models.GSJ24Factory if cultivation else models.Litinski19Factory
    choices = models.SurfaceCode.q() * factory.q()
    traces = qre.PSSPC.q(num_ts_per_rotation=20) * qre.LatticeSurgery.q()
    table = qre.estimate(Counted(), machine, choices, traces, max_error=BUDGET, use_graph=False)
    return [Cost(entry.qubits, entry.runtime / 1e9) for entry in table]


def qualtran_cost(counts: Counts) -> Cost:
    from qualtran.resource_counting import GateCounts
    from qualtran.surface_code import get_ccz2t_costs_from_grid_search

    cost, _, _ = get_ccz2t_costs_from_grid_search(
        n_logical_gates=GateCounts(toffoli=counts.toffolis, t=counts.t_gates),
        n_algo_qubits=counts.qubits,
        phys_err=ERROR_RATE,
        error_budget=BUDGET,
        cycle_time_us=1.0,
    )
    return Cost(cost.footprint, cost.duration_hr * 3600)


def openfermion_cost(counts: Counts) -> Cost | None:
    """It knows only Toffolis, so two T gates count as one. Its failure limit is 10%."""
    from openfermion.resource_estimates.surface_code_compilation import physical_costing

    toffolis = counts.toffolis + (counts.t_gates + 1) // 2
    cost, design = physical_costing.cost_estimator(counts.qubits, toffolis, ERROR_RATE)
    if cost is None:
        return None
    cycles = cost.duration / design.surface_code_cycle_time
    return Cost(cost.physical_qubit_count, cycles * 1e-6)


def compare(name: str, options: dict[str, Any]) -> tuple[Counts, dict[str, list[Cost]]]:
    """Each model's front."""
    program = pdeq.compile(pdeq.example(name), **options)
    logical = program.estimate(physical=False)["logical"]
    toffolis = logical["toffoli_count"]
    counts = Counts(logical["qubits"], toffolis, logical["t_count"] - 4 * toffolis)

    def ours(hardware: str) -> list[Cost]:
        front = program.estimate(hardware)["physical"]["front"]
        return [Cost(point["qubits"], point["seconds"]) for point in front]

    fronts = {
        OURS: ours("beverland"),
        PEER: qdk_front(counts, cultivation=True),
        "`qdk.qre`, distillation": qdk_front(counts, cultivation=False),
        "pdeq, default": ours("default"),
        "Qualtran": [qualtran_cost(counts)],
        "OpenFermion": list(filter(None, [openfermion_cost(counts)])),
    }
    return counts, {model: front for model, front in fronts.items() if front}


def least_volume(front: list[Cost]) -> float:
    return min(cost.volume for cost in front)


def label(name: str, options: dict[str, Any]) -> str:
    return ", ".join([name, *(f"{key} = {value}" for key, value in options.items())])


def run() -> list[dict[str, Any]]:
    rows = []
    for program in PROGRAMS:
        _, fronts = compare(*program)
        ours, theirs = least_volume(fronts[OURS]), least_volume(fronts[PEER])
        rows.append(
            {
                "name": f"Qubit-seconds over qdk.qre's, at most: {label(*program)}",
                "ratio": ours / theirs,
                "target": 1.5 if program == PROGRAMS[0] else None,
                "detail": f"{ours:,.0f} against {theirs:,.0f}",
            }
        )
        if "max_qubits" in program[1]:
            least = min(fronts[OURS]).qubits
            rows.append(
                {
                    "name": f"Least qubits over target, at most: {label(*program)}",
                    "ratio": least / LEAST_QUBITS_TARGET,
                    "target": 1,
                    "detail": f"{least:,} against {LEAST_QUBITS_TARGET:,}",
                }
            )
    return rows


def main() -> None:
    print("| Program | Model | Least qubits | Least qubit-seconds | Over `qdk.qre` |")
    print("|---|---|--:|--:|--:|")
    for program in PROGRAMS:
        counts, fronts = compare(*program)
        sizes = (f"{counts.qubits} qubits", f"{counts.toffolis:,} Toffolis")
        notes = iter((label(*program), *sizes, f"{counts.t_gates:,} other T"))
        for model, front in fronts.items():
            volume = least_volume(front)
            print(
                f"| {next(notes, '')} | {model} | {min(front).qubits:,} | {volume:,.0f} | "
                f"{volume / least_volume(fronts[PEER]):.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
