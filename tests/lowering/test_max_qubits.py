"""Narrowed circuits, run gate by gate against what they should compute."""

import cmath
import math
import random
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

import pdeq
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape, equal_to, within
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.compiler.ir.flatten import Allocation, flatten
from pdeq.compiler.ir.gates import AND, H, S, X, Z
from pdeq.compiler.lowering.lower import Lowering, TooWideError, lower
from pdeq.compiler.lowering.tally import tally
from pdeq.compiler.ops.arithmetic import Add, AddConstant, Increment
from pdeq.compiler.ops.extremum import Compare
from pdeq.compiler.ops.fourier import linear_phase, qft
from pdeq.compiler.ops.rotations.choice import function_rotation, table_rotation
from pdeq.passes import run_passes
from pdeq.targets.clifford_t.counts import logical_resources
from pdeq.targets.narrower import narrower_circuits

GRADIENT = 20


def run(op, start):
    """The amplitude of each basis state that `op` makes of one. Wire 0 is the top bit."""
    state = {start: 1 + 0j}
    for call in flatten(Circuit(op)):
        matrix = call.op.matrix().conj().T if call.inverse else call.op.matrix()
        places = [op.width - 1 - wire for wire in call.wires]
        after = defaultdict(complex)
        for index, amplitude in state.items():
            on = all(index >> (op.width - 1 - w) & 1 == value for w, value in call.controls)
            column = sum((index >> p & 1) << i for i, p in enumerate(reversed(places)))
            if call.op == AND:
                assert column == (on and call.inverse)
            if not on:
                after[index] += amplitude
                continue
            for row in np.flatnonzero(matrix[:, column]).tolist():
                moved = sum(((row ^ column) >> i & 1) << p for i, p in enumerate(reversed(places)))
                after[index ^ moved] += amplitude * matrix[row, column]
        state = {index: amplitude for index, amplitude in after.items() if abs(amplitude) > 1e-12}
    return state


def narrowed(op, room, controls=0, gradient=0):
    """The lowered op with its work as its last wires, and how many of those there are."""
    lowering = Lowering(gradient, always=True)
    fitted = lowering.fitter.fit(lowering.op(op, controls), room)
    assert fitted.work <= room
    return lowering.fitter.block(fitted), fitted.work


def image(block, work, value):
    ((index, amplitude),) = run(block, value << work).items()
    assert index % 2**work == 0
    return index >> work, amplitude


def awkward(bits, count=6):
    """Random values, and some that carry a long way."""
    rng = random.Random(bits)
    ends = [2**bits - 1, 2 ** (bits - 3) - 1, 0]
    return ends + [rng.getrandbits(rng.randint(1, bits)) for _ in range(count)]


@pytest.mark.parametrize("room", [30, 14, 10])
def test_adders_of_40_bits_take_at_most_twice_the_ands(room):
    size = 2**40
    for op, amount in ((Increment(40), 1), (AddConstant(40, 0x5A5A5A5A5B), 0x5A5A5A5A5B)):
        block, work = narrowed(op, room + 1)
        assert tally(block).ands <= 2 * 39
        for value in awkward(40):
            assert image(block, work, value) == ((value + amount) % size, 1)
    block, work = narrowed(Add(40), room)
    assert 39 < tally(block).ands <= 2 * 39
    for a, b in zip(awkward(40), [1, 1, *awkward(40)[::-1]], strict=False):
        assert image(block, work, a * size + b) == (a * size + (a + b) % size, 1)


def test_a_little_less_room_costs_a_little_more():
    assert tally(narrowed(Add(40), 36)[0]).ands <= 39 + 5


def test_a_comparator():
    block, work = narrowed(Compare(30), 11)
    for x, y in [(5, 5), (2**29, 2**29 + 1), *zip(awkward(30), awkward(30)[::-1], strict=True)]:
        assert image(block, work, x << 30 | y) == ((x >= y) << 60 | x << 30 | y, 1)


def test_a_reflection_about_one_state_of_60_qubits():
    marked = 0x123456789ABCDEF
    block, work = narrowed(
        Block("REFLECT", Shape(data=61), (Z(60).when(*equal_to(range(60), marked)),)), 12
    )
    assert image(block, work, 2 * marked + 1) == (2 * marked + 1, -1)
    for place in range(0, 61, 5):
        assert image(block, work, (2 * marked + 1) ^ 1 << place)[1] == 1


def phase_on_gradient(block, work, value, seed):
    """The phase that a diagonal op gives, from one basis state of the gradient register."""
    before = value << GRADIENT | random.Random(seed).getrandbits(GRADIENT)
    after, amplitude = image(block, work, before)
    assert after >> GRADIENT == value
    return amplitude * cmath.exp(2j * math.pi * (after - before) / 2**GRADIENT)


@pytest.mark.parametrize(("room", "controls"), [(90, 0), (36, 0), (36, 1), (16, 1)])
def test_a_fitted_angle_on_30_bits(room, controls):
    def angle(k):
        return np.arccos(1 / np.sqrt(1 + 0.1 * np.square(k, dtype=float)))

    op = function_rotation(30, angle, 2e-4, axis="z")
    block, work = narrowed(op, room, controls, GRADIENT)
    assert work < narrowed(op, 1000, controls, GRADIENT)[1]
    for seed, k in enumerate([1, 7, 100, 3000, *awkward(30, 2)]):
        target, on = seed % 2, seed != 2 or not controls
        value = (on * controls) << 31 | target << 30 | k
        expected = cmath.exp(1j * angle(k) * (-1) ** target * on)
        assert abs(phase_on_gradient(block, work, value, seed) - expected) <= 2e-4


def test_a_table_of_angles():
    angles = np.random.default_rng(0).uniform(-3, 3, 128)
    block, work = narrowed(table_rotation(angles, "z"), 13, gradient=GRADIENT)
    for k in (0, 37, 90, 127):
        assert abs(phase_on_gradient(block, work, k, k) - cmath.exp(1j * angles[k])) < 2e-5


@pytest.mark.parametrize("controls", [0, 1])
def test_a_signed_linear_phase(controls):
    block, work = narrowed(linear_phase(16, 1235, 17, 0.0, signed=True), 12, controls, GRADIENT)
    for seed, k in enumerate(awkward(16, 3)):
        sign, on = seed % 2, seed != 3 or not controls
        expected = cmath.exp(2j * math.pi * 1235 * k / 2**17 * (-1) ** sign * on)
        value = (on * controls) << 17 | sign << 16 | k
        assert abs(phase_on_gradient(block, work, value, seed) - expected) < 1e-9


def least_width(circuit):
    with pytest.raises(TooWideError) as refusal:
        lower(replace(circuit, max_qubits=1))
    return refusal.value.least


def test_a_fourier_transform_on_a_gradient():
    wide = Circuit(qft(8, 0.0), rotations="gradient", rotation_budget=0.03)
    narrow = lower(replace(wide, max_qubits=least_width(wide))).circuit
    assert Allocation(narrow).qubits < Allocation(lower(wide).circuit).qubits
    state = np.eye(256, 1, -77, dtype=complex)
    assert np.allclose(apply_gates(narrow.main, state), np.fft.fft(state, axis=0) / 16)


def random_arithmetic(rng, wires, work, depth):
    """Chains of Ands and in-place XORs, round gates that may or may not change their inputs."""
    body = []
    for _ in range(rng.randint(1, 3)):
        a, b, c = rng.sample(wires, 3)
        kind = rng.randrange(5) if depth else rng.randrange(2)
        if kind == 0:
            body += [rng.choice([H, S, X])(a), X(b).when(a, (c, False))]
        elif kind == 1:
            body.append(AddConstant(len(wires), rng.randrange(1, 64, 2))(*wires).when(*work[-1:]))
        elif kind == 2:
            body.append(Repeat(2, tuple(random_arithmetic(rng, wires, work, depth - 1))))
        else:
            *inputs, target = rng.sample(wires, len(wires))
            top, chain, free = inputs[0], [], max([*wires, *work]) + 1
            for rung in range(free, free + rng.randint(3, 8)):
                x, y = rng.sample(inputs[1:], 2)
                chain += [X(x).when(y)] * rng.randrange(2)
                chain += [AND(rung).when((top, rng.random() < 0.5), x), X(rung).when(y)]
                top = rung
            # The inner gates change the chain's inputs, and put them back.
            scramble = [X(inputs[1]).when(target)] * rng.randrange(2)
            inner = [X(target).when(top), H(target), X(target).when(rng.randint(free, top))]
            inner.append(
                within(scramble, [Z(inputs[1]).when(*[target, inputs[2], inputs[3], top])])
            )
            body.append(within(chain, inner))
    return body


def test_random_programs_keep_their_unitary_at_every_width():
    narrowed_ones = 0
    for seed in range(25):
        body = tuple(random_arithmetic(random.Random(seed), list(range(6)), [], 2))
        wide = Circuit(Block("MAIN", Shape(data=6), body), shared_work=True)
        state = np.random.default_rng(seed).normal(size=(64, 1)).astype(complex)
        expected = apply_gates(wide.main, state)
        for qubits in range(least_width(wide), Allocation(lower(wide).circuit).qubits, 2):
            narrow = lower(replace(wide, max_qubits=qubits)).circuit
            assert Allocation(narrow).qubits <= qubits
            assert np.allclose(apply_gates(narrow.main, state), expected)
            narrowed_ones += 1
    assert narrowed_ones > 20


def test_a_refusal_names_a_width_that_works():
    problem = pdeq.example("poisson_dirichlet")
    with pytest.raises(pdeq.PdeqError, match=r"not fit on 9 qubits.*least.* is (\d+)") as refusal:
        pdeq.compile(problem, n=8, max_qubits=9).estimate(physical=False)
    least = refusal.value.least
    report = pdeq.compile(problem, n=8, max_qubits=least).estimate(physical=False)
    assert report["logical"]["qubits"] == least
    with pytest.raises(pdeq.PdeqError, match=f"is {least},"):
        pdeq.compile(problem, n=8, max_qubits=least - 1).estimate(physical=False)


def test_the_count_and_the_file_are_of_one_narrow_circuit():
    problem = pdeq.example("sturm_liouville")
    wide = logical_resources(pdeq.compile(problem, n=40).circuit)
    program = pdeq.compile(problem, n=40, max_qubits=105)
    narrow = logical_resources(program.circuit)
    assert narrow.qubits <= 105 < wide.qubits / 2
    assert wide.t_count < narrow.t_count < 3 * wide.t_count
    lines = program.to_clifford_t().splitlines()
    assert sum(line.startswith(("t ", "tdg ")) for line in lines) == narrow.t_count
    registers = [line for line in lines if line.startswith("qreg")]
    assert sum(int(line.split("[")[1].rstrip("];")) for line in registers) == narrow.qubits


def test_a_budget_that_is_met_changes_nothing():
    problem = pdeq.example("poisson_dirichlet")
    free, roomy = (pdeq.compile(problem, n=10, max_qubits=q).circuit for q in (None, 2000))
    assert lower(free).circuit.main == lower(roomy).circuit.main


def test_each_narrower_variant_is_what_its_budget_gives():
    problem = pdeq.example("sturm_liouville")
    plain = pdeq.compile(problem, n=12, passes=()).circuit
    wide = lower(run_passes(plain)[0])
    first, second = narrower_circuits(plain, lambda circuit: run_passes(circuit)[0], wide)
    widths = [Allocation(each.circuit).qubits for each in (wide, lower(first), lower(second))]
    assert widths[0] > first.max_qubits >= widths[1] > second.max_qubits >= widths[2]
    again = pdeq.compile(problem, n=12, max_qubits=second.max_qubits).circuit
    assert lower(again).circuit.main == lower(second).circuit.main
