"""The paper's lemmas on cost, and the places where its text cannot be built as printed."""

import re
from pathlib import Path

import numpy as np
import pytest

from pdeq.compiler.classical.levels import paper_values
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.lowering.lower import lower
from pdeq.compiler.ops.extremum import Max
from pdeq.compiler.ops.precond import PrecondLCU
from pdeq.compiler.qsp.polynomials import OddInverse
from pdeq.passes import run_passes

ROOT = Path(__file__).parents[2]


def counts(op):
    main = Block("MAIN", op.shape, (op(*range(op.width)),))
    return lower(run_passes(Circuit(main))[0]).tally


def test_the_controlled_unitaries_need_linearly_many_gates():
    for n in (40, 60):  # on short registers the passes save qubits instead
        found = counts(PrecondLCU((n,), (0,), paper_values(n), combined=False))
        assert 0 < found.ands <= 4 * n and 0 < found.rotations <= 4 * n


@pytest.mark.parametrize(("n", "d"), [(8, 2), (32, 2), (32, 5)])
def test_max_needs_toffolis_in_proportion_to_its_bits(n, d):
    assert n * (d - 1) <= counts(Max(n, d)).ands <= 6 * n * d


def test_the_queries_grow_with_the_logarithm_of_the_error():
    degrees = [OddInverse.within(0.1, error).degree for error in (1e-3, 1e-6, 1e-9)]
    assert np.diff(degrees) == pytest.approx(np.log(1e3) / 0.1, abs=2)


def test_two_uses_of_one_flag_do_not_square_the_preconditioner():
    op = PrecondLCU((3,), (0,), paper_values(3))
    twice = Block("TWICE", op.shape, (op(0, 1, 2, 3),) * 2)
    p = block_matrix(op, gates=True)
    assert np.allclose(block_matrix(twice, gates=True), 2 * p @ p - np.eye(8))


@pytest.mark.parametrize("page", ["paper.md", "observables.md"])
def test_the_docs_cite_only_files_and_tests_that_exist(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    cited = re.findall(r"`((?:\w+/)+\w+\.\w+)(?:::(\w+))?`", text)
    assert len(cited) > 5
    for path, name in cited:
        source = (ROOT / path).read_text(encoding="utf-8")
        assert not name or re.search(rf"^(def|class) {name}\b", source, re.MULTILINE), name
    for link in re.findall(r"\]\(([\w/.-]+)", text):
        assert (ROOT / "docs" / link).exists(), link
