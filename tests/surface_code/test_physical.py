import json
import random
from itertools import pairwise

import numpy as np
import pytest
from qualtran.resource_counting import GateCounts
from qualtran.surface_code import FifteenToOne, LogicalErrorModel, QECScheme
from scipy.sparse import csr_array

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape
from pdeq.compiler.ir.gates import H, X
from pdeq.compiler.ops.arithmetic import Add
from pdeq.targets.clifford_t.counts import logical_resources
from pdeq.targets.surface_code import routing
from pdeq.targets.surface_code.estimate import BudgetError, physical_resources
from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.hardware import PRESETS, Hardware
from pdeq.targets.surface_code.placement import Usage, place


def additions(count, bits=12):
    add = Add(bits)
    main = Block("MAIN", add.shape, (Repeat(count, (add(*range(add.width)),)),))
    return logical_resources(Circuit(main))


def physical(logical, hardware=None):
    return json.loads(json.dumps(physical_resources(logical, hardware).to_json(), allow_nan=False))


def test_the_figures_follow_from_the_tiles_and_qualtrans_models(nested):
    logical = logical_resources(nested(0))
    found = physical(logical, Hardware(error_model="beverland", magic_states="distillation"))
    d, tiles = found["code_distance"], found["tiles"]
    assert found["qubits"] == 2 * d * d * tiles["total"]
    assert tiles["data"] >= logical.qubits
    assert found["seconds"] == pytest.approx(found["cycles"] * 1e-6)

    model = LogicalErrorModel(1e-3, QECScheme.make_beverland_et_al())
    litinski = LogicalErrorModel(1e-3, QECScheme.make_gidney_fowler())
    factory = FifteenToOne(*found["factory"]["distances"])
    states = GateCounts(t=logical.t_count)
    assert 0 < found["live_tiles"] - logical.qubits - tiles["supply"] < tiles["routing"]
    in_tiles = found["live_tiles"] * found["cycles"] / d * model(d)
    expected = in_tiles + factory.factory_error(states, litinski)
    assert found["failure_probability"] == pytest.approx(expected, rel=1e-4)
    assert 2 * d * d * tiles["factory"] >= found["factories"] * factory.n_physical_qubits()
    assert found["cycles"] >= factory.n_cycles(states, litinski) / found["factories"] - 1
    assert found["cycles"] >= found["steps"] * d


@pytest.mark.parametrize("count", [1, 10**3, 10**6, 10**9, 10**11])
def test_the_front_trades_qubits_for_time_within_the_budget(count):
    found = physical(additions(count))
    front = found["front"]
    assert len(front) > 1
    assert all(
        a["qubits"] < b["qubits"] and a["seconds"] > b["seconds"] for a, b in pairwise(front)
    )
    assert all(0 < point["failure_probability"] <= 0.01 for point in front)
    assert found["qubits"] * found["cycles"] == min(p["qubits"] * p["cycles"] for p in front)
    assert [point["qubits"] for point in front if point["chosen"]] == [found["qubits"]]


def test_a_repeated_subroutine_is_routed_once():
    once, often = physical(additions(1)), physical(additions(10**9))
    assert often["routed"] == once["routed"]
    assert often["steps"] == 10**9 * once["steps"]


def test_better_hardware_needs_fewer_qubits():
    names = ("optimistic", "beverland", "default")
    machines = [*(PRESETS[name] for name in names), Hardware(error_rate=4e-3)]
    distances = [physical(additions(1000), machine)["code_distance"] for machine in machines]
    assert distances == sorted(set(distances))


def test_only_steps_that_wait_on_a_measurement_take_the_reaction_time():
    slow = Hardware(reaction_seconds=1e-3)
    found = physical(additions(100), slow)
    waiting, others = found["waiting_steps"], found["steps"] - found["waiting_steps"]
    # Each of a ripple's Ands waits once as it is made, and once as it is undone.
    assert 2 * 11 * 100 <= waiting < 0.8 * found["steps"]
    busy = waiting * 1000 + others * found["code_distance"]
    assert found["cycles"] * (1 - found["paused"]) == pytest.approx(busy)

    cliffords = Block("MAIN", Shape(data=2), (X(1).when(0), X(0).when(1)))
    found = physical(logical_resources(Circuit(cliffords)), slow)
    assert found["cycles"] == found["steps"] * found["code_distance"] > 0


def test_a_reaction_of_very_many_cycles_sets_the_run_time():
    found = physical(additions(1000), Hardware(reaction_seconds=100, cycle_seconds=1e-12))
    assert found["seconds"] == pytest.approx(100 * found["waiting_steps"])


def test_the_compact_floor_gives_the_least_qubits():
    logical = additions(1000, bits=36)
    front = physical(logical)["front"]
    least = front[0]
    assert [point for point in front if point["least_qubits"]] == [least]
    assert (least["floor_plan"], front[-1]["floor_plan"]) == ("compact", "fast")
    assert 1.5 < least["qubits"] / (2 * least["code_distance"] ** 2) / logical.qubits < 1.85


def test_a_large_program_gets_one_floor_plan_unless_it_has_a_budget_of_qubits(monkeypatch):
    monkeypatch.setattr(routing, "WORK_FOR_ALL_PLANS", 10)
    found = physical(additions(1000))
    assert {point["floor_plan"] for point in found["front"]} == {"fast"}
    assert "only the fast floor plan" in found["assumptions"][-1]
    budgeted = logical_resources(Circuit(Add(12), max_qubits=100))
    assert physical(budgeted)["front"][0]["floor_plan"] == "compact"


def test_narrower_circuits_join_the_front_but_leave_the_headline():
    wide, narrow, hopeless = additions(1000, bits=30), additions(3000, bits=8), additions(10**40)
    alone = physical(wide)
    found = physical_resources(wide, None, [hopeless, narrow]).to_json()
    assert all(found[key] == alone[key] for key in ("qubits", "seconds", "logical_qubits"))
    marked = {
        mark: [point["logical_qubits"] for point in found["front"] if point[mark]]
        for mark in ("chosen", "least_qubits", "least_qubit_seconds")
    }
    assert marked == {
        "chosen": [wide.qubits],
        "least_qubits": [narrow.qubits],
        "least_qubit_seconds": [narrow.qubits],
    }


@pytest.mark.parametrize(
    ("count", "hardware"),
    [
        (10**25, None),
        pytest.param(10**250, None, id="past any float's square"),
        (100, Hardware(failure_budget=1e-20)),
        (100, Hardware(error_rate=0.0099)),
    ],
)
def test_a_budget_out_of_reach_is_refused_with_the_reason(count, hardware):
    with pytest.raises(BudgetError, match="magic states"):
        physical_resources(additions(count), hardware)


def test_a_program_too_large_to_route_is_refused(monkeypatch):
    monkeypatch.setattr(routing, "MAX_OPERATIONS", 20)
    with pytest.raises(BudgetError, match="too large to route"):
        physical_resources(additions(1))


@pytest.mark.parametrize("body", [(), (X(0),), (H(0), X(1).when(0))])
def test_a_clifford_circuit_needs_no_factory(body):
    found = physical(logical_resources(Circuit(Block("MAIN", Shape(data=2), body))))
    assert found["factories"] == found["tiles"]["factory"] == 0


def test_a_clifford_circuit_is_laid_out_at_a_high_error_rate():
    logical = logical_resources(Circuit(Block("MAIN", Shape(data=2), (X(1).when(0),))))
    assert physical(logical, Hardware(error_rate=6e-3))["factories"] == 0


def test_placement_keeps_a_shuffled_chain_together():
    chain = random.Random(0).sample(range(100), 100)
    graph = np.zeros((3, 101, 101))
    graph[2, chain[:-1], chain[1:]] = graph[2, chain[1:], chain[:-1]] = 1
    layers = [csr_array(layer) for layer in graph]
    patches = np.array(place(Usage(layers, np.zeros((100, 2))), Floor.holding(100)).patches)
    # Sites are 1 or 2 tiles from their neighbours, and two at random about 10 apart.
    assert abs(np.diff(patches[chain], axis=0)).sum(axis=1).mean() < 2


@pytest.mark.parametrize(("bits", "count"), [(6, 100), (40, 1000), (150, 5000)])
def test_qubits_times_cycles_are_at_most_twice_qdks(monkeypatch, bits, count):
    monkeypatch.setenv("QDK_PYTHON_TELEMETRY", "none")
    from qdk.estimator import LogicalCounts

    logical = additions(count, bits)
    counts = LogicalCounts({"numQubits": logical.qubits, "cczCount": logical.toffoli_count})
    theirs = counts.estimate({"errorBudget": 0.01})["physicalCounts"]
    cycles = theirs["runtime"] / 400  # nanoseconds in a cycle of QDK's default hardware
    ours = physical(logical, "beverland")
    assert ours["qubits"] * ours["cycles"] <= 2 * theirs["physicalQubits"] * cycles
