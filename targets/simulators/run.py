"""The four engines behind one call."""

import cmath
from importlib.util import find_spec

import numpy as np

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import State
from pdeq.compiler.ir.evaluate import apply_block, held_angles, ideal_ops
from pdeq.compiler.progress import progress
from pdeq.targets.cirq_circuit import MAX_GATES, cirq_qubits, to_cirq
from pdeq.targets.clifford_t.synthesised import synthesise_circuit
from pdeq.targets.clifford_t.writer import check_clifford_t, clifford_t_text
from pdeq.targets.limits import require_at_most, require_phases
from pdeq.targets.simulators.memory import require_memory
from pdeq.targets.unitary import gate_count, packed_qubits

ENGINES = ("ir", "cirq", "qsim", "sparse")
# For each amplitude of the state, with the engine's buffers and copies.
BYTES_PER_AMPLITUDE = {"ir": 40 * 16, "cirq": 4 * 16, "qsim": 3 * 8, "sparse": 4 * 80}
# Gates times amplitudes. Each is an hour or more on one core.
MAX_WORK = {"cirq": 2 * 10**12, "qsim": 10**13, "sparse": 10**13}
TRY_IR = "Lower n, or use `--engine ir` or `pdeq estimate`."


def check_engine(circuit: Circuit, engine: str) -> None:
    """Refuse a simulation that cannot run here, before any of its work is done."""
    if engine not in ENGINES:
        known = ", ".join(ENGINES)
        raise PdeqError(f"Unknown engine '{engine}': use {known}.{suggestion(engine, ENGINES)}")
    if engine == "qsim" and find_spec("qsimcirq") is None:
        raise PdeqError("The qsim engine needs qsimcirq: install it with pip install 'pdeq[qsim]'.")
    outputs = circuit.main.shape.outputs
    require_memory(BYTES_PER_AMPLITUDE[engine] << outputs, f"a state of 2^{outputs} amplitudes")
    require_phases(circuit)
    if engine == "ir":
        return
    advice = TRY_IR
    if engine == "sparse":
        check_clifford_t(circuit)
        qubits = circuit.main.width  # work qubits hold functions of these
    else:
        require_at_most(gate_count(circuit), MAX_GATES, "gates", f"for the {engine} engine", advice)
        qubits = packed_qubits(circuit)
    what = f"the {engine} engine's state of up to 2^{qubits} amplitudes"
    require_memory(BYTES_PER_AMPLITUDE[engine] << qubits, what, advice)
    limit, purpose = MAX_WORK[engine] >> qubits, f"for {what}"
    if engine == "sparse":
        require_at_most(
            synthesise_circuit(circuit).expected_lines, limit, "gates or so", purpose, advice
        )
    else:
        require_at_most(gate_count(circuit), limit, "gates", purpose, advice)


def final_state(circuit: Circuit, engine: str, seed: int = 0) -> State:
    """The amplitudes over main's output wires, the first most significant, where every flag and
    work qubit is zero. They are not normalised. `seed` draws the sparse engine's measurements."""
    check_engine(circuit, engine)
    outputs = circuit.main.shape.outputs
    if engine == "ir":
        with held_angles():
            return apply_block(circuit.main, np.ones((1, 1), dtype=complex))[:, 0]
    if engine == "sparse":
        return _sparse(circuit, seed)
    state = _cirq(circuit) if engine == "cirq" else _qsim(circuit)
    return state.reshape(2**outputs, -1)[:, 0].astype(complex)


def left_out(circuit: Circuit, engine: str) -> list[str]:
    """After a run, the errors of the Clifford+T file that the engine's result does not show."""
    if engine == "sparse" or not circuit.main.body:
        return []
    found = ["rounding of rotations to Clifford+T"]
    errors: dict[str, float] = {}
    for op in ideal_ops(circuit.main) if engine == "ir" else ():
        errors[op.name] = max(op.error, errors.get(op.name, 0.0))
    return found + [
        f"fitted angles of {name} (up to {error:.1e} a call)" for name, error in errors.items()
    ]


def _cirq(circuit: Circuit) -> State:
    import cirq

    flat = to_cirq(circuit)
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    steps = simulator.simulate_moment_steps(flat, qubit_order=cirq_qubits(circuit))
    for step in progress(steps, "Simulating", len(flat)):
        last = step
    return last.state_vector(copy=False)


def _qsim(circuit: Circuit) -> State:
    import cirq
    import qsimcirq

    flat = to_cirq(circuit)
    phase = complex(np.prod([cirq.unitary(op)[0, 0] for op in flat[-1] if not op.qubits]))
    flat[-1] = cirq.Moment(op for op in flat[-1] if op.qubits)
    result = qsimcirq.QSimSimulator().simulate(flat, qubit_order=cirq_qubits(circuit))
    return phase * result.final_state_vector


def _sparse(circuit: Circuit, seed: int) -> State:
    synthesised, outputs = synthesise_circuit(circuit), circuit.main.shape.outputs
    phase = cmath.exp(1j * synthesised.global_phase)
    if synthesised.lowered.gradient_bits:  # each of its qubits would double a plain sparse state
        from pdeq.targets.simulators.sliced.files import file_code, require_sound
        from pdeq.targets.simulators.sliced.machine import Machine

        machine = Machine(file_code(circuit, range(circuit.main.width)), seed=seed)
        machine.run()
        require_sound(machine, circuit)
        return phase * machine.dense(outputs)

    from pdeq.targets.simulators.sparse import SparseState

    state = SparseState(synthesised.qubits, seed)
    state.run(clifford_t_text(circuit))
    return phase * state.amplitudes(outputs)
