"""The scheduled operations must do what the gates do."""

import random
from collections import Counter
from dataclasses import replace
from functools import reduce

import cirq
import numpy as np
import pytest

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.flatten import flatten
from pdeq.compiler.ir.gates import AND
from pdeq.compiler.lowering.lower import lower
from pdeq.compiler.ops.arithmetic import Add, Increment
from pdeq.targets.clifford_t.counts import logical_resources
from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.floor_plans import FLOOR_PLANS
from pdeq.targets.surface_code.operations import Kind, translate
from pdeq.targets.surface_code.ordering import by_urgency
from pdeq.targets.surface_code.routines import Call, Segment, program_of, segment_runs
from pdeq.targets.surface_code.routing import route
from pdeq.targets.surface_code.scheduler import schedule_program

WIDTH = 6
QUBITS = cirq.LineQubit.range(WIDTH)
GATES = {"CX": cirq.CX, "CZ": cirq.CZ, "SWAP": cirq.SWAP, "H": cirq.H, "S": cirq.S, "T": cirq.T}
GATES |= {"AND": cirq.CCX, "UNAND": cirq.CCX}


def random_gates(rng, count, wires=range(WIDTH)):
    names = rng.choices(["CX", "CZ", "SWAP", "H", "S", "T", "AND"], [8, 3, 1, 2, 1, 1, 1], k=count)
    return [(n, tuple(rng.sample(wires, cirq.num_qubits(GATES[n]))), 0) for n in names]


def random_state(seed, width):
    return cirq.testing.random_superposition(2**width, random_state=seed)


def pauli(end, state):
    gate = cirq.X if end & 1 else cirq.Z
    return gate(QUBITS[end >> 1]).matrix(QUBITS) @ state


def phase_where_all_negative(products, phase, state):
    part = state
    for ends in products:
        part = (part - reduce(lambda vector, end: pauli(end, vector), ends, part)) / 2
    return state + (phase - 1) * part


def run_operations(operations, state, rng=None):
    outcome = None
    for kind, ends, _, legs in operations:
        if kind is Kind.FANOUT or (kind is Kind.CORRECTION and outcome < 0):
            state = phase_where_all_negative((ends[:1], ends[1:]), -1, state)
        elif kind is Kind.TOFFOLI:
            owners = list(zip(ends, (0, 1, 2, *legs), strict=True))
            products = [[end for end, owner in owners if owner == leg] for leg in range(3)]
            state = phase_where_all_negative(products, -1, state)
        elif kind is Kind.H:
            state = cirq.Circuit(cirq.H(QUBITS[ends[0] >> 1])).unitary(QUBITS) @ state
        elif kind is Kind.MEASURE:
            outcome = rng.choice([1, -1])
            state = state + outcome * pauli(ends[0], state)
            state = state + pauli(ends[1], state)  # with the line above, a reset to |0>
            state = state / np.linalg.norm(state)
            for end in ends[2:] if outcome < 0 else ():
                state = pauli(end, state)
        elif kind is not Kind.CORRECTION:
            state = phase_where_all_negative([ends], {Kind.T: 1j**0.5, Kind.S: 1j}[kind], state)
    return state


def run_gates(gates, state):
    circuit = cirq.Circuit(GATES[name](*(QUBITS[w] for w in wires)) for name, wires, _ in gates)
    return circuit.final_state_vector(initial_state=state, qubit_order=QUBITS)


def scheduled(operations, floor=None):
    """The schedule's leaf, with qubit i on the i-th site."""
    floor = floor or Floor(3, 1)
    floor = replace(floor, patches=tuple(floor.sites[:WIDTH]))
    program = Call(Segment("TEST", operations), tuple(range(WIDTH)))
    return schedule_program(program, segment_runs(program, 10**6), floor).root


@pytest.mark.parametrize("seed", range(25))
def test_merged_operations_equal_the_gates(seed):
    rng, state = random.Random(seed), random_state(seed, WIDTH)
    gates = random_gates(rng, 30)
    for _ in range(8):  # conjugations, which the translation cancels where it can
        outer = random_gates(rng, 2)
        gates += [*outer, *random_gates(rng, rng.randint(1, 3)), *reversed(outer)]
    found = run_operations(by_urgency(translate(gates, WIDTH)), state)
    cirq.testing.assert_allclose_up_to_global_phase(found, run_gates(gates, state), atol=1e-8)


@pytest.mark.parametrize("seed", range(25))
def test_measured_uncomputation_equals_the_gates(seed):
    rng = random.Random(seed)
    work, gates = WIDTH - 1, []
    for _ in range(5):
        a, b, c, d, e = rng.sample(range(work), 5)
        mixed = [("CX", (wire, work), 0) for wire in rng.sample([a, b, c, d], rng.randint(0, 3))]
        turn = [("H", (c,), 0)] * rng.randint(0, 1)
        compute = [*mixed, *turn]
        use = [(rng.choice(["CX", "CZ"]), (work, e), 0), ("T", (work,), 0)]
        outer = [("CX", (rng.choice([c, d]), wire), 0) for wire in (a, b)[: rng.randint(0, 2)]]
        gates += [*random_gates(rng, 4, range(work)), *outer, ("AND", (a, b, work), 0)]
        gates += [*compute, *use, *reversed(compute), *turn, ("UNAND", (a, b, work), 0), *outer]
    state = np.kron(random_state(seed, work), [1, 0])
    found = run_operations(by_urgency(translate(gates, WIDTH)), state, rng)
    cirq.testing.assert_allclose_up_to_global_phase(found, run_gates(gates, state), atol=1e-8)


def joint_measurement(helper, helper_basis, ends):
    """Measures the product of the helper's X or Z and these boundaries."""
    paulis = {QUBITS[end >> 1]: cirq.X if end & 1 else cirq.Z for end in ends}
    turns = [cirq.H(q) for q, p in {**paulis, helper: helper_basis}.items() if p == cirq.X]
    gather = [*turns, *(cirq.CX(q, helper) for q in paulis)]
    return [*gather, cirq.measure(helper), *reversed(gather)]


def surgery_events(index, operation, made):
    if operation.kind is not Kind.FANOUT:
        ((start, _, _, (end, *_)),) = made
        gate = cirq.H if operation.kind is Kind.H else cirq.X**0.5 if end & 1 else cirq.S
        yield start, [gate(QUBITS[end >> 1])]
        return
    touches = [(start, ends) for start, _, _, ends in made if ends]
    for k in range(0, len(touches), 2):
        helper = cirq.NamedQubit(f"helper{index}_{k}")
        (early, first), (late, second) = sorted(touches[k : k + 2])
        yield early, [cirq.H(helper), *joint_measurement(helper, cirq.Z, first)]
        yield late, [*joint_measurement(helper, cirq.X, second), cirq.measure(helper)]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("floor", [Floor(3, 1), Floor(1, 1, reach=2, outlet_count=1)])
def test_surgeries_in_time_order_equal_the_gates_up_to_paulis(seed, floor):
    gates = [gate for gate in random_gates(random.Random(seed), 60) if gate[0] not in ("AND", "T")]
    operations = translate(gates, WIDTH)
    pairs = enumerate(zip(operations, scheduled(operations, floor).surgeries, strict=True))
    events = [event for index, pair in pairs for event in surgery_events(index, *pair)]
    surgeries = [op for _, ops in sorted(events, key=lambda event: event[0]) for op in ops]

    # On half of a Bell state, the surgeries and then the gates' inverse must be a Pauli, which
    # leaves every qubit with a definite value.
    twins = cirq.LineQubit.range(WIDTH, 2 * WIDTH)
    bell = [op for a, b in zip(twins, QUBITS, strict=True) for op in (cirq.H(a), cirq.CX(a, b))]
    wanted = [GATES[name](*(QUBITS[w] for w in wires)) for name, wires, _ in gates]
    everything = [*bell, *surgeries, *cirq.inverse([*bell, *wanted])]
    qubits = sorted({qubit for op in everything for qubit in op.qubits})
    tableau = cirq.CliffordTableau(len(qubits))
    state = cirq.CliffordTableauSimulationState(tableau, np.random.RandomState(seed), qubits)
    for op in everything:
        cirq.act_on(op, state)
    assert not state.tableau.xs[len(qubits) :].any()


@pytest.mark.parametrize("shared_work", [False, True])
def test_routines_put_each_and_on_the_qubits_of_the_flat_circuit(nested, shared_work):
    circuit = lower(nested(1, shared_work=shared_work, swaps=False)).circuit
    flat = Counter(
        frozenset(gate.touched) for gate in flatten(circuit) if gate.op == AND and not gate.inverse
    )
    placed = Counter()
    for (segment, qubits), times in segment_runs(program_of(circuit, lambda _: 9), 10**6).items():
        for kind, ends, _, _ in segment.operations:
            if kind is Kind.TOFFOLI:
                placed[frozenset(qubits[end >> 1] for end in ends[:3])] += times
    assert placed == flat


def test_cnots_from_one_control_are_one_operation_of_two_steps():
    operations = translate([("CX", (0, target), 0) for target in range(1, WIDTH)], WIDTH)
    assert len(operations) == 1
    assert scheduled(operations).steps == 2


def test_a_pair_of_hadamards_costs_nothing():
    gates = [("H", (0,), 0), ("T", (0,), 0), ("H", (0,), 0)]
    assert [operation.kind for operation in translate(gates, 1)] == [Kind.T]


def test_cnots_around_a_toffoli_widen_its_leg():
    gates = [("CX", (3, 0), 0), ("AND", (0, 1, 2), 0), ("CX", (3, 0), 0)]
    (toffoli,) = translate(gates, 4)
    assert (toffoli.ends, toffoli.legs) == ((0, 2, 5, 6), (0,))


@pytest.mark.parametrize("op", [Increment(40), Add(40)])
def test_a_ripple_takes_about_four_steps_an_and(op, monkeypatch):
    """One step to make it and two to undo it is the least that its dependencies allow."""
    monkeypatch.setitem(FLOOR_PLANS, "fast", lambda used: Floor.holding(len(used.turns)))
    logical = logical_resources(Circuit(op))
    assert 3 < next(route(logical)).schedule.root.steps / logical.toffoli_count < 4.2
