"""A program survives a pickle, whatever has been made from it, and in a fresh process."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import pdeq

PLUGIN = """
from dataclasses import dataclass, replace
from pdeq.compiler.ir.core import Block, Op, Shape
from pdeq.compiler.ir.gates import T
from pdeq.passes import register_pass

@dataclass(frozen=True, eq=False)
class Idle(Op):
    kind = "PICKLED_IDLE"
    shape = Shape(data=1)

    def expand(self):
        return [T(0)] * 8

@register_pass
def add_idle(circuit):
    main = circuit.main
    return replace(circuit, main=Block("MAIN", main.shape, (*main.body, Idle()(0))))
"""


@pytest.mark.parametrize("name", ["observables", "tabulated", "layered"])
def test_a_used_program_can_be_pickled(name):
    program = pdeq.compile(pdeq.example(name), epsilon=0.05)
    solution, estimate = program.simulate(), program.estimate(physical=False)
    program.to_cirq(), program.to_bloq(), program.to_outline()
    copy, solution, estimate = pickle.loads(pickle.dumps((program, solution, estimate)))
    assert copy.to_ir() == program.to_ir()
    np.testing.assert_array_equal(copy.simulate().u, solution.u)
    assert copy.estimate(physical=False).to_json() == estimate.to_json()


def test_a_program_with_a_plugins_op_goes_to_a_fresh_process(tmp_path):
    (plugin := tmp_path / "idle.py").write_text(PLUGIN)
    options = {"n": 2, "epsilon": 0.05, "passes": "default,add-idle", "plugins": [plugin]}
    program = pdeq.compile(pdeq.example("sturm_liouville"), **options)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        estimate = pool.submit(pdeq.Program.estimate, program, physical=False).result()
        assert estimate["by_op"]["PICKLED_IDLE"]["t_count"] == 8
        assert estimate["logical"] == program.estimate(physical=False)["logical"]
        made_there = pool.submit(pdeq.compile, pdeq.example("sturm_liouville"), **options).result()
    assert made_there.circuit == program.circuit
