"""Compile a problem to a Cirq circuit, run it in Cirq, and read u from the final state."""

import cirq
import numpy as np

import pdeq

program = pdeq.compile(pdeq.example("sturm_liouville"), n=3, rounds=0)
circuit, readout = program.to_cirq(), program.readout()
print(f"{len(circuit.all_qubits())} qubits, {len(list(circuit.all_operations()))} gates")

# Put the selector qubits first, then the grid, then the flags and work qubits.
qubits = {str(qubit): qubit for qubit in circuit.all_qubits()}
listed = [qubits.pop(name) for name in readout["summed"] + readout["axes"][0]]
result = cirq.Simulator(dtype=np.complex128).simulate(
    circuit, qubit_order=[*listed, *qubits.values()]
)
state = result.final_state_vector.reshape(2 ** len(readout["summed"]), 2**3, -1)
u = (complex(*readout["scale"]) * state[:, :, 0].sum(axis=0)).real

classical = program.simulate().classical
print("u =", u.round(4))
print(f"relative error: {np.linalg.norm(u - classical) / np.linalg.norm(classical):.1e}")
