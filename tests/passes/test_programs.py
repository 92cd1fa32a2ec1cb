"""The passes on compiled problems."""

import numpy as np
import pytest

import pdeq
from pdeq.compiler.ir.text import dumps, loads
from pdeq.passes import check_pass, run_passes
from pdeq.passes.rewriting.mapping import reachable_ops

SMALL = [
    ("sturm_liouville", {"n": 7, "oracles": "structured"}),
    ("sturm_liouville", {"n": 2, "wavelet": "db2", "encoding": "product", "epsilon": 0.1}),
    ("poisson_dirichlet", {"n": 3, "oracles": "structured", "epsilon": 0.01}),
    ("screened_3d", {"n": 2, "oracles": "structured", "epsilon": 0.1}),
]


@pytest.fixture(scope="module", params=SMALL, ids=lambda case: "-".join(map(str, case[1].values())))
def plain(request):
    name, options = request.param
    options = {"wavelet": "shannon", "rounds": 0, "rotations": "auto", **options}
    return pdeq.compile(pdeq.example(name), passes=(), **options).circuit


def test_the_pipeline_keeps_a_program_gate_by_gate(plain):
    assert check_pass("default", plain, samples=0) == 1


def test_no_pass_raises_the_t_count(plain):
    _, records = run_passes(plain, measure=True)
    assert all(record.t_after <= record.t_before for record in records)


def test_a_second_run_finds_nothing_more(plain):
    optimised, _ = run_passes(plain)
    assert run_passes(optimised)[0] == optimised


def test_ir_text_gives_back_the_same_program(plain):
    named = {op.name for op in reachable_ops(plain)} & {"QWT", "PRECOND_LCU", "QMI", "AA"}
    assert len(named) >= 3  # constant coefficients need no inversion
    for circuit in (plain, run_passes(plain)[0]):
        text = dumps(circuit)
        assert loads(text) == circuit
        assert all(f"op @{name} " in text for name in named)


def test_the_saving_on_the_papers_circuit():
    problem = pdeq.example("screened_3d")
    options = {"n": 20, "wavelet": "db3", "encoding": "product", "rounds": 0}
    before, after = (
        pdeq.compile(problem, passes=passes, **options).estimate(physical=False).to_json()
        for passes in ((), None)
    )
    assert before["logical"]["t_count"] >= 1.3 * after["logical"]["t_count"]
    assert before["logical"]["qubits"] >= 1.5 * after["logical"]["qubits"]
    precond = after["by_op"]["PRECOND_LCU"]
    assert precond["toffoli_count"] <= 130 * precond["calls"]


def test_absorbing_the_shuffles_keeps_the_solution(tmp_path):
    (tmp_path / "walls.toml").write_text(
        'equation = "-u_xx - u_yy + u = x + y^2"\n[domain]\nx = [0, 1]\ny = [0, 1]\n'
        '[boundary]\nx = ["u = 0", "u = 0"]\ny = "periodic"\n'
    )
    problem = pdeq.load(tmp_path / "walls.toml")
    options = {"n": 2, "wavelet": "db2", "encoding": "product", "epsilon": 0.05, "rounds": 0}
    plain, absorbed = (pdeq.compile(problem, passes=p, **options) for p in ((), "absorb-shuffles"))
    assert '"interleaved"' in absorbed.to_ir() and "SWAP" in plain.to_ir()
    np.testing.assert_allclose(absorbed.simulate().u, plain.simulate().u, atol=1e-9)
