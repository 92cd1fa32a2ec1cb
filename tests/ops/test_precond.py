import numpy as np
import pytest
from opcheck import check_op

from pdeq.compiler.classical.levels import paper_values
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.ops.extremum import Compare, ControlledAdd, Max, Min
from pdeq.compiler.ops.precond import PrecondLCU

TAILORED = (0.4, 1.0, 0.7, 0.2, 0.1)


@pytest.mark.parametrize(
    "op",
    [
        *(Compare(1), Compare(3), ControlledAdd(2), Max(2, 1), Max(2, 3), Min(2, 3), Max(1, 5)),
        PrecondLCU((4,), (0,), paper_values(4)),
        PrecondLCU((2, 2), (0, 0), paper_values(2), combined=False),
        PrecondLCU((2, 3), (2, 0), TAILORED, "interleaved"),
    ],
    ids=repr,
)
def test_gates_match_the_stated_action(op):
    check_op(op)


def test_block_is_the_papers_preconditioner_in_two_dimensions():
    largest = np.maximum(np.maximum.outer(np.arange(8), np.arange(8)), 1).ravel()
    found = block_matrix(PrecondLCU((3, 3), (0, 0), paper_values(3)), gates=True)
    np.testing.assert_allclose(found, np.diag(2.0 ** -np.floor(np.log2(largest))), atol=1e-12)
