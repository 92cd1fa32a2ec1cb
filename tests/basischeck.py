"""Run an op's gates on many basis states at once, however wide it is.

Each wire is an integer with a bit for each sample. A few `quantum` wires have amplitudes instead.
Calls that touch none of those must be classical, and every And is checked as it is undone.
"""

from functools import cache

import numpy as np

from pdeq.compiler.ir.gates import AND, SWAP, Gate, X
from pdeq.compiler.ir.walk import steps, work_size


def digits(values, bits):
    """One integer for each wire of a register that holds these values."""
    rows = [(np.asarray(values) >> place & 1).astype(bool) for place in reversed(range(bits))]
    return [int.from_bytes(np.packbits(row, bitorder="little").tobytes(), "little") for row in rows]


@cache
def is_parity(op):
    """Whether the body XORs every other wire into the first, as most gates of a lookup do."""
    return op.body == tuple(X(0).when(wire) for wire in range(1, op.width)) and op.width > 1


class Samples:
    def __init__(self, size, wires, quantum):
        self.size, self.ones, self.bits = size, 2**size - 1, dict(wires)
        self.quantum = list(quantum)
        self.state = np.zeros((2,) * len(self.quantum) + (size,), dtype=complex)
        self.state[(0,) * len(self.quantum)] = 1

    def run(self, op, wires, controls, inverse, free):
        if isinstance(op, Gate):
            return self.gate(op, wires, controls, inverse)
        if not controls and is_parity(op):
            for wire in wires[1:]:
                self.bits[wires[0]] = self.bits.get(wires[0], 0) ^ self.bits.get(wire, 0)
            return None
        work = range(free, free + work_size(op))
        place = (*wires, *work)
        for step in steps(op)[:: -1 if inverse else 1]:
            call = step.call
            if call.op is X and len(call.controls) == 1 and not (controls and step.takes_control):
                target, ((source, value),) = place[call.wires[0]], call.controls
                if value and target not in self.quantum and place[source] not in self.quantum:
                    # Most gates are such CNOTs, so they take a short way.
                    self.bits[target] = self.bits.get(target, 0) ^ self.bits.get(place[source], 0)
                    continue
            own = [(place[wire], value) for wire, value in call.controls]
            own += controls * step.takes_control
            self.run(
                call.op, [place[w] for w in call.wires], own, call.inverse != inverse, work.stop
            )
        assert not any(self.bits.get(wire) for wire in work), f"{op.name} leaves work dirty"

    def gate(self, gate, wires, controls, inverse):
        mask, index = self.ones, [slice(None)] * len(self.quantum)
        for wire, value in controls:
            if wire in self.quantum:
                index[self.quantum.index(wire)] = slice(int(value), int(value) + 1)
            else:
                mask &= self.bits.get(wire, 0) ^ (0 if value else self.ones)
        if gate in (X, AND) and wires[0] not in self.quantum:
            assert not any(wire in self.quantum for wire, _ in controls)
            before = self.bits.get(wires[0], 0)
            assert gate == X or before == (mask if inverse else 0), "an And breaks its promise"
            self.bits[wires[0]] = before ^ mask
            return
        if gate == SWAP:
            differ = mask & (self.bits.get(wires[0], 0) ^ self.bits.get(wires[1], 0))
            self.bits |= {wire: self.bits.get(wire, 0) ^ differ for wire in wires}
            return
        matrix = gate.matrix().conj().T if inverse else gate.matrix()
        part = self.state[tuple(index)]
        if wires and wires[0] in self.quantum:
            axis = self.quantum.index(wires[0])
            changed = np.moveaxis(np.tensordot(matrix, part, (1, axis)), 0, axis)
        else:
            assert np.array_equal(matrix, np.diag(np.diag(matrix)))
            changed = (
                part * np.diag(matrix)[self.unpacked(self.bits.get(wires[0], 0)) if wires else 0]
            )
        part[...] = np.where(self.unpacked(mask), changed, part)

    def unpacked(self, number):
        packed = np.frombuffer(number.to_bytes(self.size // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, count=self.size, bitorder="little")


def amplitudes(op, registers, sizes, quantum_data=0):
    """For data registers of these sizes that hold these values, the amplitudes of the other wires:
    by outputs, the first `quantum_data` data wires, flags and sample. The data must not change."""
    start = op.shape.outputs + quantum_data
    bits = [
        wire for values, size in zip(registers, sizes, strict=True) for wire in digits(values, size)
    ]
    wires = dict(enumerate(bits, start))
    samples = Samples(len(registers[0]), wires, [w for w in range(op.width) if w not in wires])
    samples.run(op, range(op.width), [], False, op.width)
    assert all(samples.bits[wire] == value for wire, value in wires.items())
    return samples.state.reshape(2**start, 2**op.shape.flags, -1)
