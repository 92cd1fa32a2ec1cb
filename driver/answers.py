"""A measuring program's answer: drawn from a simulation, or costed beside a classical solver."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.observables import Effective, Integral, PointValue, WallFlux
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Op, Shape
from pdeq.compiler.ir.walk import distinct_ops
from pdeq.compiler.lowering.costing import original
from pdeq.compiler.measurement.baseline import classical_baseline
from pdeq.compiler.measurement.clocks import Clock
from pdeq.compiler.measurement.functionals import Functional
from pdeq.compiler.measurement.kinds import quantity_named
from pdeq.compiler.measurement.quantity import Quantity
from pdeq.compiler.measurement.readout import answer_readout
from pdeq.compiler.ops.amplitude_estimation import AmplitudeEstimation
from pdeq.compiler.options import MIN_TOLERANCE
from pdeq.compiler.pipeline import Compilation, Passes, compile_problem, no_passes
from pdeq.compiler.solver.stored import stored_problem
from pdeq.targets.simulators.memory import require_memory
from pdeq.targets.simulators.run import BYTES_PER_AMPLITUDE, final_state
from pdeq.targets.surface_code.hardware import Hardware

Report = dict[str, Any]

RIVALS = (
    "The classical time is one core's, for plain NumPy and SciPy on this machine. Tensor trains, "
    "adaptive meshes or sampling smaller cells may beat both it and the quantum program."
)


def draw_answer(compiled: Compilation, engine: str, seed: int) -> Report:
    """The engine gives the probe's amplitude, which fixes the distribution of the outcomes."""
    circuit, quantity = compiled.circuit, _quantity(compiled)
    readout = answer_readout(circuit)
    assert readout is not None
    if quantity:
        bits = circuit.facts["problem"]["n"] * quantity.problem.dimensions
        require_memory(BYTES_PER_AMPLITUDE["ir"] << bits, f"a grid of 2^{bits} points")
    outcomes, amplitude = [0], 1.0
    if estimation := _estimation(compiled.ir):
        amplitude = _amplitude(estimation.probe, compiled.ir, compiled.passes, engine, seed)
        clock = Clock(estimation.window, estimation.stretch, estimation.bits)
        random = np.random.default_rng(seed)
        outcomes = [clock.draw(np.arccos(amplitude), random) for _ in range(readout.runs)]
    value, low, high = readout.interval(outcomes)
    facts = circuit.facts["answer"]
    return {
        **{key: facts.get(key) for key in ("observable", "tolerance", "confidence", "n_basis")},
        "value": value,
        "low": low,
        "high": high,
        "classical": quantity and quantity.classical(circuit.facts["problem"]["n"]).value,
        "noiseless": float(readout.value(amplitude)),
        "outcomes": outcomes,
    }


def linear_values(
    grids: Discretization, u: NDArray, classical: NDArray, passes: Passes, engine: str, seed: int
) -> dict[str, Report]:
    """Those of a program that prepares u. An effective conductivity does not depend on u, so its
    own probe is simulated, with epsilon as its tolerance."""
    problem, found = grids.problem, {}
    for name, observable in problem.observables.items():
        if isinstance(observable, Integral | PointValue | WallFlux):
            functional = Functional(problem.continuous, observable, grids.discrete)
            found[name] = {"value": functional.of(u), "classical": functional.of(classical)}
        elif isinstance(observable, Effective):
            tolerance = max(grids.options.epsilon, MIN_TOLERANCE)
            options = replace(grids.options, n=grids.n, observable=name, tolerance=tolerance)
            compiled = replace(compile_problem(problem, options, no_passes), passes=passes)
            answer = draw_answer(compiled, engine, seed)
            found[name] = {"value": answer["noiseless"], "classical": answer["classical"]}
    return found


def for_one_run(machine: Hardware, circuit: Circuit) -> Hardware:
    """The machine, with no more logical failure than the confidence has room for."""
    allowed = circuit.facts.get("answer", {}).get("failure_budget", {}).get("logical")
    return replace(machine, failure_budget=min(machine.failure_budget, allowed or 1.0))


def with_answer(report: Report, compiled: Compilation) -> Report:
    """The estimate with the cost of all runs, if its program measures an answer."""
    readout, physical = answer_readout(compiled.circuit), report["physical"]
    if readout is None:
        return report
    answer = {key: v for key, v in compiled.circuit.facts["answer"].items() if key != "readout"}
    quantity = _quantity(compiled)
    classical = quantity and classical_baseline(quantity, report["problem"]["n"])
    seconds = physical and readout.runs * physical["seconds"]
    faster = None
    if classical and seconds is not None:
        faster = "quantum" if seconds < classical["seconds"] else "classical"
    answer |= {
        "t_count": readout.runs * report["logical"]["t_count"],
        "seconds": seconds,
        "classical": classical,
        "faster": faster,
    }
    return report | {"answer": answer, "assumptions": [*report["assumptions"], RIVALS]}


def _quantity(compiled: Compilation) -> Quantity | None:
    if compiled.study:
        return compiled.study.quantity
    grids = stored_problem(compiled.ir)
    return quantity_named(grids.problem, grids.options) if grids else None


def _estimation(circuit: Circuit) -> AmplitudeEstimation | None:
    """None if no gates run."""
    ops = map(original, distinct_ops(circuit.main))
    found = [op for op in ops if isinstance(op, AmplitudeEstimation)]
    if len(found) != bool(circuit.main.body):
        raise PdeqError(
            "The IR does not hold one AMPLITUDE_ESTIMATION op, so its outcomes cannot be drawn. "
            "Emit it, and run the file in a simulator."
        )
    return found[0] if found else None


def _amplitude(probe: Op, circuit: Circuit, passes: Passes, engine: str, seed: int) -> float:
    main = Block("PROBE", Shape(flags=probe.width), (probe(*range(probe.width)),))
    calls = max(circuit.facts["answer"].get("calls", 1), 1)
    alone = Circuit(
        main, rotation_budget=circuit.rotation_budget / calls, rotations=circuit.rotations
    )
    state = final_state(alone if engine == "ir" else passes(alone)[0], engine, seed)
    return float(np.clip(state[0].real, -1, 1))
